package bank

import (
	"math"
	"math/bits"

	"flowwatch/flowkey"
	"flowwatch/internal/measure"
)

// sizes is a histogram of IP packet sizes. Ordinary sizes have a bin each. Larger ones share
// 16 bins to each doubling, which remember their extremes, so a bin of equal sizes is exact too.
type sizes struct {
	small [smallSizes]int64
	large [16 * (32 - smallBits)]sizeBin
}

type sizeBin struct {
	packets     int64
	least, most uint32
}

const (
	smallBits  = 11
	smallSizes = 1 << smallBits
	sizesBytes = 8*smallSizes + 16*16*(32-smallBits)
)

// add counts packets, and returns their bytes.
func (s *sizes) add(packets []flowkey.Packet) (bytes int64) {
	for i := range packets {
		size := packets[i].Size
		if bytes += int64(size); size < smallSizes {
			s.small[size]++
		} else {
			s.addBin(sizeBin{1, size, size})
		}
	}
	return bytes
}

func (s *sizes) addBin(add sizeBin) {
	if add.least < smallSizes {
		s.small[add.least] += add.packets
		return
	}
	top := bits.Len32(add.least) - 1
	bin := &s.large[16*(top-smallBits)+int(add.least>>(top-4)&15)]
	if bin.packets == 0 {
		*bin = add
		return
	}
	*bin = sizeBin{bin.packets + add.packets, min(bin.least, add.least), max(bin.most, add.most)}
}

// bins returns those that are not empty, smallest first.
func (s *sizes) bins() (bins []sizeBin) {
	for size, packets := range &s.small {
		if packets != 0 {
			bins = append(bins, sizeBin{packets, uint32(size), uint32(size)})
		}
	}
	for _, bin := range &s.large {
		if bin.packets != 0 {
			bins = append(bins, bin)
		}
	}
	return bins
}

func (s *sizes) merge(o *sizes) {
	for _, bin := range o.bins() {
		s.addBin(bin)
	}
}

func (s *sizes) reset() { *s = sizes{} }

// SizeQuantile returns the least IP packet size that a share q of the packets do not exceed.
// It reports false if there are no packets.
func (v *View) SizeQuantile(q float64) (measure.Count, bool) {
	rank := rankOf(q, v.bank.Totals.IPPackets)
	for _, bin := range v.bank.sizes.bins() {
		if rank <= bin.packets {
			low, high := int64(bin.least), int64(bin.most)
			along := float64(rank-1) / float64(max(1, bin.packets-1))
			return measure.Count{Value: low + int64(math.Round(along*float64(high-low))), Low: low, High: high}, true
		}
		rank -= bin.packets
	}
	return measure.Count{}, false
}

func (s *sizes) encode(e *encoder) {
	bins := s.bins()
	e.count(int64(len(bins)))
	var last uint32
	for _, bin := range bins {
		e.count(int64(bin.least - last))
		e.count(bin.packets)
		if bin.least >= smallSizes {
			e.count(int64(bin.most - bin.least))
		}
		last = bin.least
	}
}

func (s *sizes) decode(d *decoder) {
	var least uint32
	for range d.length(len(s.small) + len(s.large)) {
		least += uint32(d.count())
		bin := sizeBin{d.count(), least, least}
		if least >= smallSizes {
			bin.most = max(least, least+uint32(d.count()))
		}
		s.addBin(bin)
	}
}
