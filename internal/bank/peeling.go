package bank

import (
	"math/bits"
	"slices"

	"flowwatch/flowkey"
)

// peeling recovers the flows of a sparse difference exactly: an invertible Bloom lookup table
// (Goodrich and Mitzenmacher, 2011). Each flow is added to one cell in each of four parts. A cell
// sums bytes and packets, and the key and its hash each times the amount's mark. Where a cell
// holds one flow, dividing by the mark gives the key, and the hash confirms it; taking that flow
// out of its other cells frees more.
//
// Sums are modulo 2^64, where dividing by an even mark loses a top bit for each factor of two.
// So keys are cut into limbs of at most 35 bits, which leaves 29 to lose.
type peeling struct {
	narrow []uint64 // narrowWords a cell
	wide   []uint64 // wideWords a cell: the limbs that only IPv6 has
}

const (
	peelingParts = 4
	narrowWords  = 6
	wideWords    = 6
	limbBits     = 35
	low32        = 1<<32 - 1
)

// peelingCells returns the number of cells in each part. Peeling needs 1.3 cells a flow. The
// extra ones keep the chance that two flows share all four cells to about one in 10,000.
func peelingCells(flows int) int { return (flows*3/2 + 128 + peelingParts - 1) / peelingParts }

func peelingBytes(flows int) int64 {
	return int64(peelingCells(flows)) * peelingParts * (narrowWords + wideWords) * 8
}

func newPeeling(flows int) peeling {
	cells := peelingParts * peelingCells(flows)
	return peeling{make([]uint64, narrowWords*cells), make([]uint64, wideWords*cells)}
}

// cellsOf returns the cells of the flow with a hash, when each part has n.
func cellsOf(hash uint64, n int) (a, b, c, d int) {
	g := fold(hash, forPeeling)
	return pick(uint32(g), n), n + pick(uint32(g>>32), n), 2*n + pick(uint32(hash), n), 3*n + pick(uint32(hash>>32), n)
}

func (p *peeling) perPart() int { return len(p.narrow) / (peelingParts * narrowWords) }

func (p *peeling) absorb(batch []flow) {
	n := p.perPart()
	for i := range batch {
		f := &batch[i]
		k, mark := &f.key, f.mark()
		a, b, c, d := cellsOf(f.hash, n)
		add := [narrowWords]uint64{
			uint64(f.bytes), uint64(f.packets), mark * f.hash,
			mark * (k[0]>>32 | k[4]>>35&7<<32), mark * (k[2]>>32 | k[4]>>38<<32), mark * (k[4] & (1<<limbBits - 1)),
		}
		addCell(p.narrow, a, &add)
		addCell(p.narrow, b, &add)
		addCell(p.narrow, c, &add)
		addCell(p.narrow, d, &add)
		if k[4]>>40 != 0 {
			add = [wideWords]uint64{
				mark * (k[0] & low32), mark * (k[1] >> 32), mark * (k[1] & low32),
				mark * (k[2] & low32), mark * (k[3] >> 32), mark * (k[3] & low32),
			}
			addCell(p.wide, a, &add)
			addCell(p.wide, b, &add)
			addCell(p.wide, c, &add)
			addCell(p.wide, d, &add)
		}
	}
}

func addCell(words []uint64, at int, add *[6]uint64) {
	cell := (*[6]uint64)(words[6*at:])
	cell[0] += add[0]
	cell[1] += add[1]
	cell[2] += add[2]
	cell[3] += add[3]
	cell[4] += add[4]
	cell[5] += add[5]
}

// lone returns the flow in a cell, if there is just one.
func (p *peeling) lone(h *hasher, at int) (flow, bool) {
	narrow, wide := p.narrow[narrowWords*at:][:narrowWords], p.wide[wideWords*at:][:wideWords]
	f := flow{tally: tally{int64(narrow[0]), int64(narrow[1])}}
	mark := f.mark()
	twos := bits.TrailingZeros64(mark)
	if twos > 64-limbBits {
		return flow{}, false
	}
	odd := mark >> twos
	inverse := odd // right to 3 bits; each of Newton's steps doubles that
	for range 5 {
		inverse *= 2 - odd*inverse
	}
	limb := func(sum uint64) uint64 { return sum >> twos * inverse & (1<<limbBits - 1) }
	src, dst := limb(narrow[3]), limb(narrow[4])
	f.key = flowkey.Key{
		src<<32 | limb(wide[0]), limb(wide[1])<<32 | limb(wide[2]),
		dst<<32 | limb(wide[3]), limb(wide[4])<<32 | limb(wide[5]),
		dst>>32<<38 | src>>32<<35 | limb(narrow[5]),
	}
	f.hash = h.flow(&f.key)
	a, b, c, d := cellsOf(f.hash, p.perPart())
	return f, mark*f.hash == narrow[2] && (at == a || at == b || at == c || at == d)
}

// peel takes out every flow that it can, and reports whether that was all of them.
func (p *peeling) peel(h *hasher) (flows []flow, all bool) {
	cells := peelingParts * p.perPart()
	pending := make([]int, cells)
	for i := range pending {
		pending[i] = i
	}
	for len(pending) > 0 && len(flows) < cells {
		f, ok := p.lone(h, pending[len(pending)-1])
		if pending = pending[:len(pending)-1]; ok {
			flows = append(flows, f)
			p.absorb([]flow{{f.key, f.hash, f.negated()}})
			a, b, c, d := cellsOf(f.hash, p.perPart())
			pending = append(pending, a, b, c, d)
		}
	}
	nonzero := func(word uint64) bool { return word != 0 }
	return flows, !slices.ContainsFunc(p.narrow, nonzero) && !slices.ContainsFunc(p.wide, nonzero)
}
