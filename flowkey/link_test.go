package flowkey

import (
	"slices"
	"testing"

	"flowwatch/capture"
)

func TestRareLinkTypes(t *testing.T) {
	pflog := func(family byte) []byte { return slices.Concat([]byte{61, family}, make([]byte, 62)) }
	fddi := slices.Concat([]byte{0x50}, make([]byte, 12))
	v4, v6 := ipv4(1, 6, tcp), ipv6(1, 6, tcp)
	for _, c := range []struct {
		name           string
		link           capture.LinkType
		header, packet []byte
	}{
		{"pflog", 117, pflog(2), v4},
		{"pflog of IPv6", 117, pflog(24), v6},
		{"FDDI", 10, slices.Concat(fddi, unhex("aaaa03000000 0800")), v4},
	} {
		want, _ := decode(frameOf(linkRaw, c.packet), false)
		data := slices.Concat(c.header, c.packet)
		if got, status := decode(frameOf(c.link, data), false); status != IP || got.Key != want.Key || got.Size != want.Size {
			t.Errorf("%s: got %+v, status %d; want %+v", c.name, got, status, want)
		}
		if _, status := decode(frameOf(c.link, data[:len(c.header)+9]), false); status != Undecoded {
			t.Errorf("%s, cut short: status %d", c.name, status)
		}
	}
	arp := slices.Concat(fddi, unhex("aaaa03000000 0806 0001 0800 0604 0001"), make([]byte, 20))
	if _, status := decode(frameOf(10, arp), false); status != NotIP {
		t.Errorf("ARP on FDDI: status %d", status)
	}
}
