package capture

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"

	"github.com/ulikunitz/xz/lzma"
)

const xzMagic = "\xfd7zXZ\x00"

// An xzFile walks the xz container and leaves the decoding to package lzma. That package's own xz reader
// allocates any dictionary that a block asks for, up to 4 GiB, and withholds data from pipes and cut files.
type xzFile struct {
	in         *bufio.Reader
	out        io.Writer
	decoder    *lzma.Reader2 // never shown a block's end marker, so that it serves the next block too
	dictionary int64         // the decoder's capacity
	piece      []byte
}

func unpackXZ(w io.Writer, r io.Reader) error {
	x := xzFile{in: bufio.NewReader(r), out: w, piece: make([]byte, 64<<10)}
	for {
		if more, err := skipPadding(x.in); !more {
			return err
		}
		if err := x.stream(); err != nil {
			return err
		}
	}
}

// take returns the next few bytes, which are valid until the next read.
func (x *xzFile) take(n int) ([]byte, error) {
	b, err := x.in.Peek(n)
	if err == nil {
		_, err = x.in.Discard(n)
	}
	return b, err
}

func endsInCRC(b []byte) bool {
	return crc32.ChecksumIEEE(b[:len(b)-4]) == binary.LittleEndian.Uint32(b[len(b)-4:])
}

func (x *xzFile) stream() error {
	head, err := x.take(12)
	if err != nil {
		return err
	}
	if string(head[:6]) != xzMagic || !endsInCRC(head[6:]) {
		return errors.New("bad stream header")
	}
	var check hash.Hash
	switch head[7] {
	case 0:
	case 1:
		check = crc32.NewIEEE()
	case 4:
		check = crc64.New(crc64.MakeTable(crc64.ECMA))
	case 10:
		check = sha256.New()
	default:
		return fmt.Errorf("unknown kind of checksum, %d", head[7])
	}
	for blocks := uint64(0); ; blocks++ {
		first, err := x.in.Peek(1)
		if err != nil {
			return err
		}
		if first[0] == 0 {
			return x.index(blocks)
		}
		if err := x.block(4*(int(first[0])+1), check); err != nil {
			return err
		}
	}
}

// index passes over the end of a stream: a zero, the number of blocks, two sizes for each, padding,
// a checksum and the footer.
func (x *xzFile) index(blocks uint64) error {
	size := 0
	for numbers := 2 + 2*blocks; numbers > 0; size++ {
		b, err := x.in.ReadByte()
		if err != nil {
			return err
		}
		if b < 0x80 {
			numbers--
		}
	}
	end, err := x.take(-size&3 + 4 + 12)
	if err == nil && !bytes.HasSuffix(end, []byte("YZ")) {
		return errors.New("bad stream footer")
	}
	return err
}

// xzDictionary returns the dictionary size that a block header asks for.
func xzDictionary(head []byte) (int64, error) {
	if !endsInCRC(head) {
		return 0, errors.New("bad block header")
	}
	flags, filter := head[1], head[2:len(head)-4]
	for _, hasSize := range []byte{0x40, 0x80} {
		if _, n := binary.Uvarint(filter); flags&hasSize != 0 && n > 0 {
			filter = filter[n:]
		}
	}
	const lzma2 = 0x21
	if flags&0x3f != 0 || len(filter) < 3 || filter[0] != lzma2 || filter[1] != 1 {
		return 0, errors.New("only the LZMA2 filter is supported (pipe it through xz -dc)")
	}
	size, err := lzma.DecodeDictCap(filter[2])
	if size > maxWindow {
		return 0, fmt.Errorf("dictionary of %d MiB is over the limit of %d MiB (pipe it through xz -dc)", size>>20, maxWindow>>20)
	}
	return size, err
}

func (x *xzFile) block(headerSize int, check hash.Hash) error {
	head, err := x.take(headerSize)
	if err != nil {
		return err
	}
	dictionary, err := xzDictionary(head)
	if err != nil {
		return err
	}
	if dictionary > x.dictionary {
		x.decoder, x.dictionary = nil, dictionary
	}
	out := x.out
	if check != nil {
		check.Reset()
		out = io.MultiWriter(check, out)
	}
	size, err := x.chunks(out)
	if err != nil {
		return err
	}
	want := make([]byte, -size&3) // padding
	if check != nil {
		sum := check.Sum(nil)
		if len(sum) < sha256.Size {
			slices.Reverse(sum) // CRCs are stored little-endian.
		}
		want = append(want, sum...)
	}
	got, err := x.take(len(want))
	if err == nil && !bytes.Equal(got, want) {
		return errors.New("wrong checksum")
	}
	return err
}

// chunks decodes a block's LZMA2 chunks and returns their size in the file. It asks the decoder for
// exactly what each chunk holds, which keeps that from waiting for the next.
func (x *xzFile) chunks(out io.Writer) (size int64, err error) {
	for {
		head, err := x.in.Peek(5) // Even the end marker has that much after it.
		if err != nil {
			return 0, err
		}
		if head[0] == 0 {
			_, err = x.in.Discard(1)
			return size + 1, err
		}
		unpacked := int(binary.BigEndian.Uint16(head[1:])) + 1
		if head[0] < 0x80 { // stored as it is
			size += 3 + int64(unpacked)
		} else {
			unpacked += int(head[0]&0x1f) << 16
			size += 5 + int64(binary.BigEndian.Uint16(head[3:])) + 1
			if head[0] >= 0xc0 { // with a byte of properties
				size++
			}
		}
		if x.decoder == nil {
			if x.decoder, err = (lzma.Reader2Config{DictCap: int(x.dictionary)}).NewReader2(x.in); err != nil {
				return 0, err
			}
		}
		if err := x.decode(out, unpacked); err != nil {
			return 0, err
		}
	}
}

func (x *xzFile) decode(out io.Writer, size int) error {
	for size > 0 {
		before := *x.decoder
		n, err := x.decoder.Read(x.piece[:min(size, len(x.piece))])
		if _, err := out.Write(x.piece[:n]); err != nil {
			return err
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			// The decoder now refuses to give what it decoded of the cut chunk. Its copy, which shares
			// the dictionary but has seen no error, still does, and then fails in the same way.
			_, _ = io.CopyBuffer(out, &before, x.piece)
		}
		if err != nil {
			return err
		}
		size -= n
	}
	return nil
}
