package capture

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/big"
	"slices"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

// A forge builds the parts of capture files in one byte order.
type forge struct{ binary.AppendByteOrder }

var littleForge, bigForge = forge{binary.LittleEndian}, forge{binary.BigEndian}

func (f forge) words(words ...uint32) (b []byte) {
	for _, w := range words {
		b = f.AppendUint32(b, w)
	}
	return b
}

func (f forge) halves(a, b uint16) []byte { return f.AppendUint16(f.AppendUint16(nil, a), b) }

func (f forge) pcap(magic uint32, minor uint16, link uint32) []byte {
	return slices.Concat(f.words(magic), f.halves(2, minor), f.words(0, 0, 2, link))
}

func padded(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

func (f forge) block(kind uint32, parts ...[]byte) []byte {
	body := padded(slices.Concat(parts...))
	size := uint32(len(body) + 12)
	return slices.Concat(f.words(kind, size), body, f.words(size))
}

func (f forge) section(major, minor uint16) []byte {
	return f.block(0x0a0d0d0a, f.words(0x1a2b3c4d), f.halves(major, minor), f.words(math.MaxUint32, math.MaxUint32))
}

func (f forge) option(code uint16, value ...byte) []byte {
	return padded(append(f.halves(code, uint16(len(value))), value...))
}

func (f forge) describe(link uint16, snap uint32, options ...[]byte) []byte {
	return f.block(1, f.halves(link, 0), f.words(snap), slices.Concat(options...))
}

func (f forge) packet(id uint32, ticks uint64, data string, length uint32, options ...[]byte) []byte {
	return f.block(6, f.words(id, uint32(ticks>>32), uint32(ticks), uint32(len(data)), length), padded([]byte(data)), slices.Concat(options...))
}

func fileFrame(data string, time int64, length uint32, link LinkType) Frame {
	return Frame{Data: []byte(data), Time: time, Length: length, Link: link}
}

func sameFrames(a, b []Frame) bool {
	return slices.EqualFunc(a, b, func(a, b Frame) bool {
		return bytes.Equal(a.Data, b.Data) && a.Time == b.Time && a.Length == b.Length && a.Link == b.Link
	})
}

type fileCase struct {
	parts [][]byte
	want  []Frame
}

// fileCases has a file for each variant of the formats, those that pcapgo gets wrong among them.
func fileCases(f, other forge) map[string]fileCase {
	abc, one := []byte("abc"), []Frame{fileFrame("abc", 7_000_005_000, 60, 1)}
	start := slices.Concat(f.section(1, 0), f.describe(1, 0))
	return map[string]fileCase{
		"pcap header only":          {[][]byte{f.pcap(0xa1b2c3d4, 4, 1)}, nil},
		"microseconds, over snap":   {[][]byte{f.pcap(0xa1b2c3d4, 4, 1), f.words(7, 5, 3, 60), abc}, one},
		"nanoseconds":               {[][]byte{f.pcap(0xa1b23c4d, 4, 1), f.words(7, 5000, 3, 60), abc}, one},
		"modified":                  {[][]byte{f.pcap(0xa1b2cd34, 4, 1), f.words(7, 5, 3, 60, 9, 9), abc}, one},
		"pcap 2.2":                  {[][]byte{f.pcap(0xa1b2c3d4, 2, 1), f.words(7, 5, 60, 3), abc}, one},
		"pcap 2.3, both ways":       {[][]byte{f.pcap(0xa1b2c3d4, 3, 1), f.words(7, 5, 60, 3), abc, f.words(7, 5, 3, 60), abc}, slices.Repeat(one, 2)},
		"checksum bits":             {[][]byte{f.pcap(0xa1b2c3d4, 4, 0x24000114), f.words(0, 0, 3, 64), abc}, []Frame{fileFrame("abc", 0, 64, 276)}},
		"captured over original":    {[][]byte{f.pcap(0xa1b2c3d4, 4, 1), f.words(0, 0, 3, 2), abc}, []Frame{fileFrame("abc", 0, 2, 1)}},
		"after 2038, nothing kept":  {[][]byte{f.pcap(0xa1b2c3d4, 4, 1), f.words(math.MaxUint32, 0, 0, 60)}, []Frame{fileFrame("", math.MaxUint32*1e9, 60, 1)}},
		"pcapng header only":        {[][]byte{f.section(1, 0)}, nil},
		"pcapng 1.2":                {[][]byte{f.section(1, 2), f.describe(1, 0), f.packet(0, 7_000_005, "abc", 60)}, one},
		"options and unknown block": {[][]byte{start, f.block(0xbad, abc), f.block(99), f.packet(0, 7_000_005, "abc", 60, f.option(1, 'x'))}, one},
		"obsolete packet":           {[][]byte{start, f.block(2, f.halves(0, 9), f.words(0, 7_000_005, 3, 60), abc)}, one},
		"two link types and clocks": {
			[][]byte{start, f.describe(276, 0, f.option(2, 'x'), f.option(9, 0x80|10), f.option(14, f.AppendUint64(nil, 100)...)),
				f.packet(1, 1536, "a", 1), f.packet(0, 1, "b", 1)},
			[]Frame{fileFrame("a", 101.5e9, 1, 276), fileFrame("b", 1000, 1, 1)},
		},
		"two sections": {
			[][]byte{start, f.packet(0, 1, "a", 1), other.section(1, 0), other.describe(101, 0), other.packet(0, 2, "b", 1)},
			[]Frame{fileFrame("a", 1000, 1, 1), fileFrame("b", 2000, 1, 101)},
		},
		"simple packets": {
			[][]byte{f.section(1, 0), f.describe(1, 3), f.block(3, f.words(2), abc[:2]), f.packet(0, 5, "a", 1), f.block(3, f.words(60), abc)},
			[]Frame{fileFrame("ab", 0, 2, 1), fileFrame("a", 5000, 1, 1), fileFrame("abc", 5000, 60, 1)},
		},
		"time out of range": {[][]byte{start, f.packet(0, math.MaxUint64, "a", 1)}, []Frame{fileFrame("a", math.MaxInt64, 1, 1)}},
	}
}

func TestFileVariants(t *testing.T) {
	for _, f := range [][2]forge{{littleForge, bigForge}, {bigForge, littleForge}} {
		for name, c := range fileCases(f[0], f[1]) {
			file := slices.Concat(c.parts...)
			if got, err := readFile(bytes.NewReader(file)); err != nil || !sameFrames(got, c.want) {
				t.Errorf("%s, %v: got %v, %v; want %v", name, f[0], got, err, c.want)
			}
			if got, err := readFile(iotest.OneByteReader(iotest.DataErrReader(bytes.NewReader(file)))); err != nil || !sameFrames(got, c.want) {
				t.Errorf("%s, %v, byte by byte: got %v, %v; want %v", name, f[0], got, err, c.want)
			}
		}
	}
}

func TestFileWithPacketsLargerThanTheBuffer(t *testing.T) {
	f := littleForge
	pcap, pcapng := f.pcap(0xa1b2c3d4, 4, 1), append(f.section(1, 0), f.describe(1, 0)...)
	var want []Frame
	for i, size := range []uint32{60, 512 << 10, 61, fileBufferSize - 16, maxFileRecord - 32, 62} {
		data := bytes.Repeat([]byte{byte(i + 1)}, int(size))
		pcap = slices.Concat(pcap, f.words(0, 0, size, size), data)
		pcapng = append(pcapng, f.packet(0, 0, string(data), size)...)
		want = append(want, Frame{Data: data, Length: size, Link: 1})
	}
	for _, file := range [][]byte{pcap, pcapng} {
		if got, err := readFile(bytes.NewReader(file)); err != nil || !sameFrames(got, want) {
			t.Errorf("got %d frames and %v, want these %d", len(got), err, len(want))
		}
	}
}

func TestFileClockAgreesWithBigNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ticks, offset := rapid.Uint64().Draw(t, "ticks"), rapid.OneOf(rapid.Just[int64](0), rapid.Int64()).Draw(t, "offset")
		for resolution := range 256 {
			base := int64(10 - 8*(resolution>>7))
			want := new(big.Int).Mul(new(big.Int).SetUint64(ticks), big.NewInt(1e9))
			want.Div(want, new(big.Int).Exp(big.NewInt(base), big.NewInt(int64(resolution&0x7f)), nil))
			want.Add(want, new(big.Int).Mul(big.NewInt(offset), big.NewInt(1e9)))
			if !want.IsInt64() {
				want.SetInt64(map[int]int64{-1: math.MinInt64, 1: math.MaxInt64}[want.Sign()])
			}
			clock := newFileClock(uint8(resolution), offset)
			if got := clock.time(ticks); got != want.Int64() {
				t.Fatalf("resolution %#x: got %d, want %v", resolution, got, want)
			}
		}
	})
}

func TestRarerBlocksDoNotEndABatch(t *testing.T) {
	f := littleForge
	three := slices.Concat(f.describe(1, 0), f.block(3, f.words(0)), f.block(99), f.block(2, f.words(0, 0, 0, 0, 0)), f.packet(0, 0, "a", 1))
	r, err := NewReader(bytes.NewReader(slices.Concat(f.section(1, 0), three, three)))
	if err != nil {
		t.Fatal(err)
	}
	if n, err := r.Read(make([]Frame, 10)); n != 6 || err != nil {
		t.Errorf("got %d frames and %v, want 6", n, err)
	}
}
