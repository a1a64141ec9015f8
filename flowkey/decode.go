package flowkey

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"

	"flowwatch/capture"
)

// A Packet is what [Decoder.Decode] learns of a frame. It holds no pointers.
type Packet struct {
	// Key is the flow. It is zero unless the frame is IP.
	Key Key
	// Size is the IP packet's length as its header states it or, where the header says 0, the
	// frame's original length less what precedes that header. It is 0 unless the frame is IP.
	Size uint32
	// Network is the offset in the frame's Data of the header that EtherType names.
	Network uint32
	// Transport is the offset of what follows the IP headers. It is 0 in later fragments, and
	// when less than four bytes of it were captured.
	Transport uint32
	// EtherType names what the link headers carry, such as 0x0806 for ARP, whichever way the link
	// type numbers it. It is 0 when there is no such number.
	EtherType uint16
}

// A Status says what a frame turned out to hold.
type Status uint8

// The statuses.
const (
	// IP is an IPv4 or IPv6 packet.
	IP Status = iota
	// NotIP is something else, such as ARP.
	NotIP
	// Undecoded may hold IP but cannot be read: the link type is unknown, or a header is cut
	// short, malformed or encrypted.
	Undecoded
)

// A Decoder finds the flow of a frame. The zero value reads the outermost IP header.
// It keeps no state, so goroutines may share one.
type Decoder struct {
	// Decap selects the innermost IP header of GRE, ERSPAN, VXLAN, Geneve, GTP-U and IP in IP
	// tunnels. A tunnel whose inside is not readable IP stays its outer flow.
	Decap bool
}

// Decode overwrites p with what f holds. It accepts any bytes, and does not allocate.
func (d Decoder) Decode(f *capture.Frame, p *Packet) Status {
	// Nearly all traffic is Ethernet, then a bare IP header, then ports. Reading that at fixed
	// offsets is several times faster than the walk below, which gives the same answer.
	const ip = ethernetLen
	if b := f.Data; f.Link == linkEthernet && len(b) >= ip+ipv4Len+portsLen && !d.Decap {
		switch kind := be32(b[12:]) >> 8; { // the EtherType and IP's first byte
		case kind == uint32(layers.EthernetTypeIPv4)<<8|0x45:
			size, proto := uint32(be16(b[ip+2:])), b[ip+9]
			if hasPorts(proto) && size >= ipv4Len+portsLen && be16(b[ip+6:])&ipv4OffsetMask == 0 {
				p.Key.set4(b[ip:], uint64(proto)<<32|uint64(be32(b[ip+ipv4Len:])))
				p.Size, p.Network, p.Transport = size, ip, ip+ipv4Len
				p.EtherType = uint16(layers.EthernetTypeIPv4)
				return IP
			}
		case kind>>4 == uint32(layers.EthernetTypeIPv6)<<4|6 && len(b) >= ip+ipv6Len+portsLen:
			payload, proto := uint32(be16(b[ip+4:])), b[ip+6]
			if hasPorts(proto) && payload >= portsLen {
				p.Key.set6(b[ip:], uint64(proto)<<32|uint64(be32(b[ip+ipv6Len:])))
				p.Size, p.Network, p.Transport = ipv6Len+payload, ip, ip+ipv6Len
				p.EtherType = uint16(layers.EthernetTypeIPv6)
				return IP
			}
		}
	}
	return d.walk(f, p)
}

// walk is Decode for every kind of frame.
func (d Decoder) walk(f *capture.Frame, p *Packet) Status {
	*p = Packet{}
	w := walker{p: p}
	status := w.frame(f)
	for d.Decap && status == IP {
		outer := *p
		if w.tunnel() != IP {
			*p = outer
			break
		}
	}
	return status
}

// maxNesting bounds how many tunnels and frames within frames one walk enters.
const maxNesting = 16

// A walker follows a frame's headers inwards. Each of its methods reads one kind of header from
// the start of b, which is always a tail of data, and hands the rest to the next.
type walker struct {
	p      *Packet
	data   []byte // the captured bytes, less any that follow the IP packet last read
	end    uint32 // where data would end had all of it been captured
	nested int
	link   Link
}

func (w *walker) frame(f *capture.Frame) Status {
	w.data, w.end = f.Data, max(f.Length, uint32(len(f.Data)))
	return w.linkType(f.Link, f.Data)
}

// offset returns where b starts in the frame.
func (w *walker) offset(b []byte) uint32 { return uint32(len(w.data) - len(b)) }

// enter reports whether the walk may go one level further in.
func (w *walker) enter() bool {
	w.nested++
	return w.nested <= maxNesting
}

// skip returns b without its first n bytes. If it has no more, the next header finds itself cut short.
func skip(b []byte, n int) []byte { return b[min(n, len(b)):] }

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }
func be64(b []byte) uint64 { return binary.BigEndian.Uint64(b) }
func le16(b []byte) uint16 { return binary.LittleEndian.Uint16(b) }
func le32(b []byte) uint32 { return binary.LittleEndian.Uint32(b) }
