package bank

import (
	"math"
	"slices"

	"flowwatch/internal/measure"
)

// A summer estimates Σ g(x) over the sizes x of a population of keys, for any g with g(0) = 0.
//
// Keys that the heavy table knows well count directly. The others are estimated from the uniform
// sample, whose sizes are exact. Since the sum of the sizes is known, only g(x) - βx is
// estimated, for the β that leaves the sample the least to explain.
type summer struct {
	total float64
	known []measure.Real
	// sampled are the sizes of other keys, each of which was sampled at the given rate.
	sampled []float64
	rate    float64
	// hidden are the sizes of the largest keys that could be in neither list, each standing for
	// hiddenEach keys.
	hidden     []float64
	hiddenEach float64
}

// exactSummer sums over a population that is known whole.
func exactSummer(sizes []float64, total int64) *summer {
	slices.Sort(sizes) // so that the sum does not depend on the order of arrival
	return &summer{total: float64(total), sampled: sizes, rate: 1}
}

// summer takes the unit that the census's sample counts in, and the total in that unit.
func (c *census[K]) summer(u measure.Unit, total int64, n noise) *summer {
	s := &summer{total: float64(total), rate: c.sample.rate()}
	s.sampled = make([]float64, 0, c.sample.n)
	known := map[uint64]bool{} // the known keys that are in the sample too
	if !c.sample.complete() {
		s.known = make([]measure.Real, 0, len(c.heavy.kept))
		cells := make([]int64, len(c.heavy.cells))
		for i, cell := range c.heavy.cells {
			cells[i] = cell.in(u)
		}
		for k := range c.heavy.all() {
			if e := c.heavy.estimate(&k.key, k.hash, n).In(u); e.High <= 2*e.Low {
				if s.known = append(s.known, e.Real()); fold(k.hash, forSample) <= c.sample.threshold {
					known[k.hash] = true
				}
			} else {
				cells[c.heavy.cellOf(k.hash)] += e.Low
			}
		}
		s.hide(cells)
	}
	for item := range c.sample.all() {
		if !known[item[0]] {
			s.sampled = append(s.sampled, float64(item[1]))
		}
	}
	slices.Sort(s.sampled)
	return s
}

// missed returns how many keys of a kind the sample may have missed altogether.
func (s *summer) missed() float64 { return surprise * (1 - s.rate) / s.rate }

// hide bounds the large keys that were missed: none stands higher than its cell does above the usual cell.
func (s *summer) hide(cells []int64) {
	slices.Sort(cells)
	n := int(math.Ceil(min(s.missed(), float64(len(cells)/4))))
	s.hiddenEach = s.missed() / float64(max(1, n))
	s.hidden = make([]float64, n)
	for i, cell := range cells[len(cells)-n:] {
		s.hidden[i] = float64(cell - cells[len(cells)/2])
	}
}

// largest returns a size that no key exceeds by much.
func (s *summer) largest() float64 {
	most := 1.0
	for _, e := range s.known {
		most = max(most, e.High)
	}
	for _, sizes := range [][]float64{s.sampled, s.hidden} {
		if len(sizes) > 0 {
			most = max(most, sizes[len(sizes)-1])
		}
	}
	return most
}

// each calls visit with each size in a sorted list, its g, and how often it occurs.
func each(sizes []float64, g func(float64) float64, visit func(x, gx, times float64)) {
	for from, to := 0, 0; from < len(sizes); from = to {
		for to < len(sizes) && sizes[to] == sizes[from] {
			to++
		}
		if x := sizes[from]; x > 0 {
			visit(x, g(x), float64(to-from))
		}
	}
}

// sum returns Σ g(x). If it is estimated, its range is not yet held to what g allows.
func (s *summer) sum(g func(float64) float64) measure.Real {
	var sum, sizes, cross, squares, gSquares float64
	each(s.sampled, g, func(x, gx, times float64) {
		sum, sizes = sum+times*gx, sizes+times*x
		cross, squares, gSquares = cross+times*x*gx, squares+times*x*x, gSquares+times*gx*gx
	})
	if s.rate == 1 {
		return measure.Real{Value: sum, Low: sum, High: sum}
	}
	var slope float64
	if squares > 0 {
		slope = cross / squares
	}
	rest := func(x float64) float64 {
		if x <= 0 {
			return 0
		}
		return g(x) - slope*x
	}
	value := slope*s.total + (sum-slope*sizes)/s.rate
	margin := deviations * math.Sqrt((1-s.rate)*max(0, gSquares-slope*cross)) / s.rate
	e := measure.Real{Value: value, Low: value - margin, High: value + margin}
	for _, k := range s.known {
		mid := rest(k.Value)
		low, high := mid, mid
		if !k.Exact() {
			low, high = rest(k.Low), rest(k.High)
		}
		e = measure.Real{Value: e.Value + mid, Low: e.Low + min(low, mid, high), High: e.High + max(low, mid, high)}
	}
	each(s.hidden, rest, func(_, r, times float64) {
		e.Low += min(0, r) * times * s.hiddenEach
		e.High += max(0, r) * times * s.hiddenEach
	})
	// The sample may as well have missed a few keys of the least size that it did see, or less.
	if len(s.sampled) > 0 {
		var least, most float64
		for x := s.sampled[0]; x >= 1; x = math.Floor(x * 0.75) {
			least, most = min(least, rest(x)), max(most, rest(x))
		}
		e.Low, e.High = e.Low+least*s.missed(), e.High+most*s.missed()
	}
	return e
}
