package flowkey

import (
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// general has gopacket find the IP header of a link type that is too rare to be worth a walk of
// its own. Unlike the walk, it allocates.
func (w *walker) general(link layers.LinkType, b []byte) Status {
	packet := gopacket.NewPacket(b, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	network := packet.NetworkLayer()
	switch {
	case network == nil && packet.ErrorLayer() == nil:
		return NotIP
	case network == nil || len(network.LayerContents()) == 0:
		return Undecoded
	}
	// The layer's contents are a slice of b.
	return w.ip(skip(b, max(0, cap(b)-cap(network.LayerContents()))))
}
