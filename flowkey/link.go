package flowkey

import (
	"math/bits"

	"github.com/gopacket/gopacket/layers"

	"flowwatch/capture"
)

// A Link is the addresses and VLAN tags of a frame's outermost link header. It refers to the frame's Data.
type Link struct {
	// Src and Dst are MAC addresses, or nil where the link type does not record one.
	Src, Dst []byte

	tags []byte // each tag is its control word and the next EtherType
}

// ReadLink returns the link header of f. It is apart from Decode so that only its users pay for it.
func ReadLink(f *capture.Frame) Link {
	var w walker
	w.frame(f)
	return w.link
}

// VLAN returns the ID in the frame's nth tag, the outermost being 0, and whether there is such a tag.
func (l Link) VLAN(n int) (id uint16, ok bool) {
	if n < 0 || n >= len(l.tags)/tagLen {
		return 0, false
	}
	return be16(l.tags[n*tagLen:]) & 0x0fff, true
}

const (
	linkEthernet = capture.LinkType(layers.LinkTypeEthernet)
	linkRaw      = capture.LinkType(layers.LinkTypeRaw)

	// The link types that gopacket does not name.
	linkRawDLT     = 12 // DLT_RAW, which old files hold in place of LINKTYPE_RAW
	linkRawOpenBSD = 14
	linkPPI        = 192
	linkNFLOG      = 239
)

func (w *walker) linkType(link capture.LinkType, b []byte) Status {
	switch layers.LinkType(link) {
	case layers.LinkTypeEthernet:
		return w.ethernet(b)
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawDLT, linkRawOpenBSD:
		return w.ip(b)
	case layers.LinkTypeLinuxSLL:
		return w.sll(b)
	case layers.LinkTypeLinuxSLL2:
		return w.sll2(b)
	case linkNFLOG:
		return w.nflog(b)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return w.loopback(b)
	case layers.LinkTypePPP, layers.LinkTypePPP_HDLC, layers.LinkTypeC_HDLC:
		return w.serial(b)
	case layers.LinkTypePPPEthernet:
		return w.pppoe(b)
	case layers.LinkTypeIEEE802_11:
		return w.wifi(b, false)
	case layers.LinkTypeIEEE80211Radio:
		return w.radiotap(b)
	case linkPPI:
		return w.ppi(b)
	case layers.LinkTypePFLog, layers.LinkTypeFDDI:
		return w.general(layers.LinkType(link), b)
	}
	return Undecoded
}

// loopback reads the BSD header: an address family, in the byte order of whoever captured it.
func (w *walker) loopback(b []byte) Status {
	if len(b) < 4 {
		return Undecoded
	}
	const ipv6Windows = 23
	switch family := min(be32(b), bits.ReverseBytes32(be32(b))); family {
	case uint32(layers.ProtocolFamilyIPv4):
		return w.etherType(layers.EthernetTypeIPv4, b[4:])
	case uint32(layers.ProtocolFamilyIPv6BSD), uint32(layers.ProtocolFamilyIPv6FreeBSD),
		uint32(layers.ProtocolFamilyIPv6Darwin), uint32(layers.ProtocolFamilyIPv6Linux), ipv6Windows:
		return w.etherType(layers.EthernetTypeIPv6, b[4:])
	}
	return NotIP
}

// ppi reads a Per-Packet Information header, which names the link type of the frame behind it.
func (w *walker) ppi(b []byte) Status {
	const fixed = 8
	if len(b) < fixed || le16(b[2:]) < fixed || le32(b[4:]) > 0xffff || !w.enter() {
		return Undecoded
	}
	return w.linkType(capture.LinkType(le32(b[4:])), skip(b, int(le16(b[2:]))))
}
