package fleet

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/klauspost/compress/zstd"

	"flowwatch/internal/bank"
)

// window is small because counters do not repeat from afar, and the encoder keeps twice as much.
const window = 64 << 10

// A parcel is a bank that is ready to send.
type parcel struct {
	address
	envelope
	data   []byte
	buffer []byte // that data is in, if it is worth using again
}

func checksum(data []byte) uint32 { return crc32.ChecksumIEEE(data) }

// A packer compresses banks.
type packer struct {
	settings []byte
	encoder  *zstd.Encoder
	sketched int    // the size of the last sketched bank, encoded
	digest   uint64 // of the last bank, encoded
	spare    spare
}

func newPacker(layout *bank.Layout) (*packer, error) {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false),
		zstd.WithAllLitEntropyCompression(true))
	return &packer{settings: layout.New().Append(nil), encoder: encoder, spare: make(spare, 1)}, err
}

// room returns about how much memory packing a bank will take.
func (p *packer) room(b *bank.Bank) int {
	if b.Exact() {
		return 0
	}
	return cmp.Or(p.sketched, int(b.Layout().Settings().Memory/9))
}

// pack returns a parcel that lacks only its address and number.
//
// It compresses in place, which halves what publishing adds to a sensor's memory. The encoder
// copies a block before it writes any of it, and a block grows by 3 bytes at most, so the output
// never overtakes an input that starts a little ahead.
func (p *packer) pack(b *bank.Bank, replay bool) (*parcel, error) {
	lead := 1024 + int(b.Layout().MaxEncoded()/window)*4
	buf := b.Append(p.spare.take(lead + p.room(b))[:lead])
	encoded, out := buf[lead:], bytes.NewBuffer(buf[:0])
	if p.digest = xxhash.Sum64(encoded); !b.Exact() {
		p.sketched = len(encoded)
	}
	p.encoder.Reset(out)
	defer p.encoder.Reset(nil)
	_, err := p.encoder.Write(encoded)
	if err = cmp.Or(err, p.encoder.Close()); err != nil {
		return nil, err
	}
	data := out.Bytes()
	if b.Exact() {
		data, buf = bytes.Clone(data), nil // it may stay in the spool for long
	}
	return &parcel{data: data, buffer: buf, envelope: envelope{
		Format: formatVersion, Start: b.Start, End: b.End, To: b.To, Replay: replay,
		Settings: p.settings, Size: int64(len(encoded)), Packed: int64(len(data)), Checksum: checksum(data),
	}}, nil
}

// A spare keeps one large buffer from bank to bank. It is safe for concurrent use.
type spare chan []byte

const largeBuffer = 128 << 10

func (s spare) take(size int) []byte {
	if size >= largeBuffer {
		select {
		case buf := <-s:
			if cap(buf) >= size {
				return buf[:size]
			}
		default:
		}
	}
	return make([]byte, size, size+size/16)
}

// recycle takes the buffer of a parcel that is done with. The parcel may be nil.
func (s spare) recycle(done *parcel) {
	if done != nil && cap(done.buffer) >= largeBuffer {
		select {
		case s <- done.buffer:
		default:
		}
	}
}

// An unpacker expands banks.
type unpacker struct {
	encoded []byte
	decoder *zstd.Decoder
}

func newUnpacker() (*unpacker, error) {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecodeAllCapLimit(true))
	return &unpacker{decoder: decoder}, err
}

// unpack replaces a bank's content. The envelope must fit the bank's layout, which bounds the work.
func (u *unpacker) unpack(e *envelope, data []byte, into *bank.Bank) error {
	if int64(len(data)) != e.Packed || checksum(data) != e.Checksum {
		return fmt.Errorf("%w: its checksum is wrong", errDamaged)
	}
	u.encoded = slices.Grow(u.encoded[:0], int(e.Size))
	encoded, err := u.decoder.DecodeAll(data, u.encoded)
	if err != nil || int64(len(encoded)) != e.Size {
		return fmt.Errorf("%w: it does not expand to its stated size", errDamaged)
	}
	if err := into.Decode(encoded); err != nil {
		return err
	}
	if into.Start != e.Start || into.End != e.End {
		return fmt.Errorf("%w: it is not for the interval on its envelope", errDamaged)
	}
	return nil
}
