package flowkey

import "github.com/gopacket/gopacket/layers"

// radiotap reads the radio's header, of whose fields only the flags bear on the frame behind it.
func (w *walker) radiotap(b []byte) Status {
	const fixed = 8
	if len(b) < fixed {
		return Undecoded
	}
	size := int(le16(b[2:]))
	if size < fixed || size > len(b) {
		return Undecoded
	}
	at := fixed // moves past further bitmaps and the timestamp, to the flags
	for at+4 <= size && layers.RadioTapPresent(le32(b[at-4:])).EXT() {
		at += 4
	}
	present := layers.RadioTapPresent(le32(b[4:]))
	if present.TSFT() {
		at = align(at, 8) + 8
	}
	padded := present.Flags() && at < size && layers.RadioTapFlags(b[at]).Datapad()
	return w.wifi(b[size:], padded)
}

// wifi reads an 802.11 frame. Some drivers pad its header to a multiple of four bytes.
func (w *walker) wifi(b []byte, padded bool) Status {
	const (
		fixed = 24

		subtypeNoData, subtypeQoS = 0x40, 0x80     // in the first byte
		qosAggregate, qosMesh     = 0x0080, 0x0100 // in the QoS field
	)
	if len(b) < 2 {
		return Undecoded
	}
	isData := layers.Dot11Type(b[0]>>2).MainType() == layers.Dot11TypeData
	flags := layers.Dot11Flags(b[1])
	header := fixed
	if flags.ToDS() && flags.FromDS() {
		header += macLen
	}
	if len(b) >= header {
		w.wifiAddresses(b, flags)
	}
	if !isData || b[0]&subtypeNoData != 0 {
		return NotIP
	}
	if len(b) < header+2 || flags.WEP() || b[22]&0x0f != 0 { // cut, encrypted, or a later fragment
		return Undecoded
	}
	var qos uint16
	if b[0]&subtypeQoS != 0 {
		qos = le16(b[header:])
		header += 2
		if flags.Order() { // an HT control field
			header += 4
		}
	}
	if padded {
		header = align(header, 4)
	}
	b = skip(b, header)
	if qos&qosAggregate != 0 { // a frame has one flow, so the first subframe stands for it
		b = skip(b, ethernetLen)
	}
	if qos&qosMesh != 0 && len(b) > 0 && b[0] <= 2 { // mesh control, with up to two more addresses
		b = skip(b, 6+macLen*int(b[0]))
	}
	return w.llc(b)
}

// wifiAddresses picks the first sender and the last receiver out of a frame's three or four addresses.
func (w *walker) wifiAddresses(b []byte, flags layers.Dot11Flags) {
	if layers.Dot11Type(b[0]>>2).MainType() == layers.Dot11TypeCtrl {
		return
	}
	src, dst := 10, 4
	switch {
	case flags.ToDS() && flags.FromDS():
		src, dst = 24, 16
	case flags.ToDS():
		dst = 16
	case flags.FromDS():
		src = 16
	}
	w.link.Src, w.link.Dst = b[src:src+macLen], b[dst:dst+macLen]
}
