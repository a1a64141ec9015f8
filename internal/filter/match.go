package filter

import (
	"bytes"
	"encoding/binary"

	"flowwatch/capture"
	"flowwatch/flowkey"
	"flowwatch/internal/iana"
)

// A term is one test, or a group of terms.
type term struct {
	kind    kind
	negated bool
	or      bool // joined to the terms before it by "or", not "and"
	side    side

	carriers  carriers  // which network headers a test applies to
	proto     uint8     // testProto; for testPort, 0 is any with ports
	low, high uint32    // testPort, testLength, testVLAN
	tag       int       // testVLAN: how many tags lie outside the one tested
	addr      [2]uint64 // testNet, in the layout of a flowkey.Key
	mask      [2]uint64
	mac       [6]byte    // testMAC
	flags     *[256]bool // testFlags: the outcome for each value of TCP's flags byte
	terms     []term     // group
}

type kind uint8

const (
	group kind = iota
	testCarrier
	testProto
	testPort
	testNet
	testFlags
	testLength
	testVLAN
	testMAC
)

// A side says which of a packet's two ends must pass a test.
type side uint8

const (
	eitherSide side = iota
	srcSide
	dstSide
	bothSides
)

func (s side) holds(src, dst bool) bool {
	switch s {
	case srcSide:
		return src
	case dstSide:
		return dst
	case bothSides:
		return src && dst
	}
	return src || dst
}

// carriers is a set of network headers.
type carriers uint8

const (
	ip4 carriers = 1 << iota
	ip6
	arp
	rarp
)

// A subject is the frame being matched.
type subject struct {
	frame    *capture.Frame
	packet   *flowkey.Packet
	isIP     bool
	lacksMAC bool // a test needed an address that the link header does not have
	linkRead bool
	link     flowkey.Link
}

func (s *subject) matches(t *term) bool {
	var ok bool
	switch t.kind {
	case group: // "and" and "or" have equal precedence, left to right
		ok = true
		for i := range t.terms {
			if next := &t.terms[i]; next.or != ok {
				ok = s.matches(next)
			}
		}
	case testCarrier:
		ok = s.carrier()&t.carriers != 0
	case testProto:
		ok = s.isIP && s.carrier()&t.carriers != 0 && s.hasProto(t.proto)
	case testPort:
		ok = s.hasPort(t)
	case testNet:
		ok = s.carrier()&t.carriers != 0 && s.inNet(t)
	case testFlags:
		tcp := s.transport(iana.TCP)
		ok = len(tcp) > flagsOffset && t.flags[tcp[flagsOffset]]
	case testLength:
		ok = t.spans(s.frame.Length)
	case testVLAN:
		id, tagged := s.readLink().VLAN(t.tag)
		ok = tagged && t.spans(uint32(id))
	case testMAC:
		link := s.readLink()
		if s.isIP && (link.Src == nil || link.Dst == nil && t.side != srcSide) {
			s.lacksMAC = true
		}
		ok = t.side.holds(bytes.Equal(link.Src, t.mac[:]), bytes.Equal(link.Dst, t.mac[:]))
	}
	return ok != t.negated
}

func (t *term) spans(n uint32) bool { return n-t.low <= t.high-t.low }

func (t *term) contains(hi, lo uint64) bool {
	return (hi&t.mask[0]^t.addr[0])|(lo&t.mask[1]^t.addr[1]) == 0
}

func (s *subject) carrier() carriers {
	const etherRARP = 0x8035
	switch iana.EtherType(s.packet.EtherType) {
	case iana.EtherIPv4:
		return ip4
	case iana.EtherIPv6:
		return ip6
	case iana.EtherARP:
		return arp
	case etherRARP:
		return rarp
	}
	return 0
}

// hasProto also looks at IPv6's first extension header, so that "ip6 proto 44" finds fragments, as in tcpdump.
func (s *subject) hasProto(proto uint8) bool {
	const nextHeader = 6
	key := &s.packet.Key
	return key.Proto() == proto || key.Is6() && s.frame.Data[s.packet.Network+nextHeader] == proto
}

func (s *subject) hasPort(t *term) bool {
	proto, ports := s.packet.Key.Proto(), uint32(s.packet.Key[4])
	if s.packet.Transport == 0 || proto != t.proto && (t.proto != 0 || !iana.HasPorts(proto)) {
		return false
	}
	return t.side.holds(t.spans(ports>>16), t.spans(ports&0xffff))
}

func (s *subject) inNet(t *term) bool {
	if key := &s.packet.Key; s.isIP {
		return t.side.holds(t.contains(key[0], key[1]), t.contains(key[2], key[3]))
	}
	// ARP is eight fixed bytes, then a hardware and a protocol address for the sender and for the target.
	const fixed, ipLen = 8, 4
	b := s.frame.Data[s.packet.Network:]
	if s.carrier()&(arp|rarp) == 0 || len(b) < fixed || b[5] != ipLen {
		return false
	}
	contains := func(at int) bool {
		return at+ipLen <= len(b) && t.contains(uint64(binary.BigEndian.Uint32(b[at:]))<<32, 0)
	}
	hardware := int(b[4])
	return t.side.holds(contains(fixed+hardware), contains(fixed+2*hardware+ipLen))
}

// transport returns the captured part of the packet's transport header, if it is of the given protocol.
func (s *subject) transport(proto uint8) []byte {
	if s.packet.Transport == 0 || s.packet.Key.Proto() != proto {
		return nil
	}
	return s.frame.Data[s.packet.Transport:]
}

func (s *subject) readLink() *flowkey.Link {
	if !s.linkRead {
		s.link, s.linkRead = flowkey.ReadLink(s.frame), true
	}
	return &s.link
}
