package bank

import (
	"math"
	"math/bits"
)

// A hyperLogLog counts distinct keys with a byte for each register. With m registers its
// standard error is at most 1.04/√m. The estimator is Ertl's (2017), which needs no bias tables.
type hyperLogLog []uint8

const maxRank = 33

func (h hyperLogLog) add(hash uint64) {
	g := fold(hash, forDistinct)
	r := &h[pick(uint32(g>>32), len(h))]
	*r = max(*r, uint8(bits.TrailingZeros32(uint32(g))+1))
}

func (h hyperLogLog) merge(o hyperLogLog) {
	for i, r := range o {
		h[i] = max(h[i], r)
	}
}

func (h hyperLogLog) estimate() float64 {
	var ranks [maxRank + 1]int
	for _, r := range h {
		ranks[r]++
	}
	if ranks[0] == len(h) {
		return 0
	}
	m := float64(len(h))
	// Empty registers weigh x + Σ 2^(k-1)·x^(2^k), where x is their share.
	x := float64(ranks[0]) / m
	empty := x
	for weight := 1.0; x > 1e-18; weight *= 2 {
		x *= x
		empty += weight * x
	}
	sum := m * empty
	for r := 1; r <= maxRank; r++ {
		sum += math.Ldexp(float64(ranks[r]), -r)
	}
	return m * m / (2 * math.Ln2 * sum)
}

// margin returns how far the truth may lie from an estimate.
func (h hyperLogLog) margin(estimate float64) float64 {
	return estimate*math.Expm1(deviations*1.04/math.Sqrt(float64(len(h)))) + 1
}

func (h hyperLogLog) decode(d *decoder) {
	for i, r := range d.bytes(len(h)) {
		d.require(r <= maxRank, "a distinct count is malformed")
		h[i] = min(r, maxRank)
	}
}
