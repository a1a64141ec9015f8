package bank

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"

	"flowwatch/flowkey"
	"flowwatch/internal/iana"
)

// A point is a place on an axis: a number of up to 128 bits, most significant bit first, in one of
// two families.
//
//	          family 0               family 1
//	hosts     IPv4 address           IPv6 address
//	services  protocol (no ports)    port, then protocol
type point struct{ hi, lo, family uint64 }

// An axisID names one of the ways in which flows are grouped.
type axisID uint8

const (
	sourceAxis axisID = iota
	destinationAxis
	serviceAxis
	axisCount
)

// A Side is one end of a flow.
type Side uint8

// The sides.
const (
	Source      = Side(sourceAxis)
	Destination = Side(destinationAxis)
)

// widths returns the number of bits in each family's points.
func (a axisID) widths() [2]uint {
	if a == serviceAxis {
		return [2]uint{8, 24}
	}
	return [2]uint{32, 128}
}

func (a axisID) pointOf(k *flowkey.Key) point {
	if a == serviceAxis {
		return serviceOf(k)
	}
	return hostOf(k, Side(a))
}

func hostOf(k *flowkey.Key, s Side) point { return point{k[2*s&2], k[2*s&2+1], k[4] >> 40} }

func serviceOf(k *flowkey.Key) point {
	proto := uint8(k[4] >> 32)
	if !iana.HasPorts(proto) {
		return point{hi: uint64(proto) << 56}
	}
	return point{hi: uint64(min(uint16(k[4]>>16), uint16(k[4])))<<48 | uint64(proto)<<40, family: 1}
}

func (p point) service() (proto uint8, port uint16) {
	if p.family == 0 {
		return uint8(p.hi >> 56), 0
	}
	return uint8(p.hi >> 40), uint16(p.hi >> 48)
}

func pointAt(addr netip.Addr) point {
	key := flowkey.New(0, netip.AddrPortFrom(addr, 0), netip.AddrPortFrom(addr, 0))
	return hostOf(&key, Source)
}

func (p point) addr() netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], p.hi)
	binary.BigEndian.PutUint64(b[8:], p.lo)
	if p.family == 0 {
		return netip.AddrFrom4([4]byte(b[:4]))
	}
	return netip.AddrFrom16(b)
}

func (p point) compare(o point) int {
	switch {
	case p.family != o.family:
		return cmp.Compare(p.family, o.family)
	case p.hi != o.hi:
		return cmp.Compare(p.hi, o.hi)
	}
	return cmp.Compare(p.lo, o.lo)
}

// common returns how many leading bits two points share.
func (p point) common(o point) uint {
	if p.hi != o.hi {
		return uint(bits.LeadingZeros64(p.hi ^ o.hi))
	}
	return 64 + uint(bits.LeadingZeros64(p.lo^o.lo))
}

// nibble returns the four bits that follow the first n, a multiple of four.
func (p point) nibble(n uint) uint {
	word := p.hi
	if n >= 64 {
		word = p.lo
	}
	return uint(word>>((60-n)&63)) & 15
}

// withBits returns p with value set into the bits that end at bit n, within one word.
func (p point) withBits(value uint64, n uint) point {
	if n <= 64 {
		p.hi |= value << (64 - n)
	} else {
		p.lo |= value << (128 - n)
	}
	return p
}

// A span is the points from first to last, both included, of one family. The bits of last that
// lie past the family's width are ones.
type span struct{ first, last point }

// prefix returns the points that share p's first n bits.
func (p point) prefix(n uint) span {
	hi, lo := ^uint64(0)>>n, ^uint64(0)>>(max(n, 64)-64)
	return span{point{p.hi &^ hi, p.lo &^ lo, p.family}, point{p.hi | hi, p.lo | lo, p.family}}
}

func spanOfPrefix(p netip.Prefix) span { return pointAt(p.Addr()).prefix(uint(p.Bits())) }

// size returns the number of 128-bit values in the span, roughly.
func (s span) size() float64 {
	lo, borrow := bits.Sub64(s.last.lo, s.first.lo, 0)
	return float64(s.last.hi-s.first.hi-borrow)*(1<<64) + float64(lo) + 1
}

// overlap returns the points in both spans, if there are any.
func (s span) overlap(o span) (span, bool) {
	if s.first.compare(o.first) < 0 {
		s.first = o.first
	}
	if s.last.compare(o.last) > 0 {
		s.last = o.last
	}
	return s, s.first.compare(s.last) <= 0
}
