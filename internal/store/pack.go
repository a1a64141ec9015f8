package store

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"flowwatch/internal/bank"
)

// A packer compresses banks and expands them. It is safe for concurrent use, and never holds its
// lock while it waits for a disk, so that live capture can share its buffers with the writer.
type packer struct {
	mu      sync.Mutex
	encoded []byte
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

// A packed is a record that is not yet written: its header, and its bytes with room for that.
type packed struct {
	header
	data []byte
}

// window is small because counters do not repeat from afar, and the encoder keeps twice as much.
const window = 64 << 10

// usualShare says that a sketched bank, encoded, takes about an eighth of the memory budget.
const usualShare = 8

// maxBankBytes bounds an encoded bank, the names of its sensors included.
func maxBankBytes(l *bank.Layout) int64 {
	return l.MaxEncoded() + 2*bank.MaxSensors*(bank.MaxNameBytes+2)
}

// maxPacked bounds what compression makes of some bytes.
func maxPacked(bytes int64) int64 { return bytes + bytes/256 + 64 }

// pack encodes and compresses a bank. It reuses buf, which may be nil.
func (p *packer) pack(b *bank.Bank, buf []byte) (_ packed, err error) {
	span := Span{b.Start, b.End}
	if !span.valid() {
		return packed{}, errors.New("the interval's times are out of range")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.encoder == nil {
		p.encoder, err = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false),
			zstd.WithAllLitEntropyCompression(true), zstd.WithSingleSegment(false))
		if err != nil {
			return packed{}, err
		}
	}
	if !b.Exact() {
		// Growing by steps would leave several times the buffer's size in garbage.
		p.encoded = slices.Grow(p.encoded[:0], int(b.Layout().Settings().Memory/usualShare))
	}
	p.encoded = b.Append(p.encoded[:0])
	buf = p.encoder.EncodeAll(p.encoded, slices.Grow(buf[:0], headerBytes+int(maxPacked(int64(len(p.encoded)))))[:headerBytes])
	return packed{header{
		Span: span, count: 1, packedBytes: int64(len(buf) - headerBytes), bankBytes: int64(len(p.encoded)), bankSum: checksum(p.encoded),
	}, buf}, nil
}

// unpack replaces a bank's content with a record's.
func (p *packer) unpack(h *header, data []byte, into *bank.Bank) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.decoder == nil {
		p.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecodeAllCapLimit(true))
		if err != nil {
			return err
		}
	}
	p.encoded, err = p.decoder.DecodeAll(data, slices.Grow(p.encoded[:0], int(h.bankBytes)))
	if err != nil || int64(len(p.encoded)) != h.bankBytes || checksum(p.encoded) != h.bankSum {
		return fmt.Errorf("%w: it does not expand to what was stored", errDamaged)
	}
	err = into.Decode(p.encoded)
	if err != nil && !errors.Is(err, bank.ErrNewerFormat) && !errors.Is(err, bank.ErrMismatch) {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	return err
}
