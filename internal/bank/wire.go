package bank

import (
	"encoding/binary"
	"fmt"
	"math"

	"flowwatch/flowkey"
)

// An encoder appends the numbers and keys that the encoded form is made of.
type encoder struct{ buf []byte }

func (e *encoder) count(n int64)     { e.buf = binary.AppendUvarint(e.buf, uint64(n)) }
func (e *encoder) signed(n int64)    { e.buf = binary.AppendVarint(e.buf, n) }
func (e *encoder) word(w uint64)     { e.buf = binary.BigEndian.AppendUint64(e.buf, w) }
func (e *encoder) halfWord(w uint32) { e.buf = binary.BigEndian.AppendUint32(e.buf, w) }

func (e *encoder) flag(set bool) {
	if set {
		e.count(1)
	} else {
		e.count(0)
	}
}

func (e *encoder) name(s string) {
	s = s[:min(len(s), MaxNameBytes)]
	e.count(int64(len(s)))
	e.buf = append(e.buf, s...)
}

func (e *encoder) tally(t tally) {
	e.count(t.packets)
	e.count(t.bytes)
}

func (e *encoder) address(p point) {
	if p.family == 0 {
		e.halfWord(uint32(p.hi >> 32))
		return
	}
	e.word(p.hi)
	e.word(p.lo)
}

func (e *encoder) point(p point) {
	e.count(int64(p.family))
	e.address(p)
}

func (e *encoder) flowKey(k *flowkey.Key) {
	e.point(hostOf(k, Source))
	e.address(hostOf(k, Destination))
	e.buf = append(e.buf, k.Proto())
	e.halfWord(uint32(k[4]))
}

func encodeKey[K key](e *encoder, key *K) {
	switch k := any(key).(type) {
	case *point:
		e.point(*k)
	case *flowkey.Key:
		e.flowKey(k)
	}
}

// A decoder reads what an encoder wrote. After its first error it reads only zeros.
type decoder struct {
	buf []byte
	err error
}

func (d *decoder) require(ok bool, otherwise string) {
	if !ok && d.err == nil {
		d.buf, d.err = nil, fmt.Errorf("damaged bank: %s", otherwise)
	}
}

// bytes returns the next n, or nil.
func (d *decoder) bytes(n int) []byte {
	if n > len(d.buf) {
		d.require(false, "it is cut short")
		return nil
	}
	b := d.buf[:n]
	d.buf = d.buf[n:]
	return b
}

func (d *decoder) unsigned() uint64 {
	n, size := binary.Uvarint(d.buf)
	if size <= 0 {
		d.require(false, "it is cut short")
		return 0
	}
	d.buf = d.buf[size:]
	return n
}

func (d *decoder) atMost(most uint64) uint64 {
	n := d.unsigned()
	if n > most {
		d.require(false, "a number is out of range")
		return 0
	}
	return n
}

func (d *decoder) count() int64 { return int64(d.atMost(math.MaxInt64)) }
func (d *decoder) flag() bool   { return d.atMost(1) == 1 }
func (d *decoder) name() string { return string(d.bytes(d.length(MaxNameBytes))) }

func (d *decoder) length(most int) int { return int(d.atMost(uint64(most))) }

func (d *decoder) signed() int64 {
	n := d.unsigned()
	return int64(n>>1) ^ -int64(n&1)
}

func (d *decoder) word() uint64 {
	if b := d.bytes(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

func (d *decoder) halfWord() uint32 {
	if b := d.bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// tally refuses amounts whose weight would not fit in a number: 4 EB, or 4·10^15 packets.
func (d *decoder) tally() tally {
	packets := d.atMost(1 << 52)
	return tally{int64(d.atMost(1 << 62)), int64(packets)}
}

func (d *decoder) address(family uint64) point {
	if family == 0 {
		return point{hi: uint64(d.halfWord()) << 32}
	}
	return point{d.word(), d.word(), 1}
}

func (d *decoder) point() point { return d.address(d.atMost(1)) }

func (d *decoder) flowKey() flowkey.Key {
	src := d.point()
	dst := d.address(src.family)
	var proto uint64
	if b := d.bytes(1); b != nil {
		proto = uint64(b[0])
	}
	return flowkey.Key{src.hi, src.lo, dst.hi, dst.lo, src.family<<40 | proto<<32 | uint64(d.halfWord())}
}

// decodeKey reads a key and returns its hash.
func decodeKey[K key](d *decoder, h *hasher, key *K) (hash uint64) {
	switch k := any(key).(type) {
	case *point:
		*k = d.point()
		hash = h.point(*k)
	case *flowkey.Key:
		*k = d.flowKey()
		hash = h.flow(k)
	}
	return hash
}
