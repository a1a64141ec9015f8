package bank

import (
	"math"

	"flowwatch/internal/measure"
)

// noise is what the other keys put in a key's cell.
type noise struct {
	mean tally
	rare tally // three deviations above the mean
}

func (h *heavy[K]) noise() (n noise) {
	levels := func(u measure.Unit) (mean, rare int64) {
		var sum, squares float64
		for _, c := range h.cells {
			x := float64(c.in(u))
			sum, squares = sum+x, squares+x*x
		}
		m := sum / float64(len(h.cells))
		return int64(m), int64(m + 3*math.Sqrt(max(0, squares/float64(len(h.cells))-m*m)))
	}
	n.mean.bytes, n.rare.bytes = levels(measure.Bytes)
	n.mean.packets, n.rare.packets = levels(measure.Packets)
	return n
}

// estimate returns a key's traffic. The value of a key that is not kept is its cell less the mean,
// which is unbiased, as a Count-Sketch's is. A kept key may owe its place to a cell that is high
// by chance, so until its own count shows otherwise it is credited only with what chance would
// rarely give.
func (h *heavy[K]) estimate(key *K, hash uint64, n noise) measure.Traffic {
	cell := h.cells[h.cellOf(hash)]
	k := h.find(key, hash)
	if k == nil {
		return between(cell.minus(n.mean).clamped(cell), tally{}, cell)
	}
	earlier := k.earlier.clamped(cell)
	doubt := n.rare.minus(k.count).minus(k.count).minus(n.mean).clamped(n.rare)
	return between(k.count.plus(cell.minus(n.mean).minus(doubt).clamped(earlier)), k.count, k.count.plus(earlier))
}
