package sketch

import (
	"math"
	"slices"
)

// CountMin answers: what is this key's weight?
//
// Guarantee: while no key's total is negative, the estimate is within εN of the truth with
// probability 1−δ. Updates may be negative. For totals of either sign, use [CountSketch].
//
// Error: only upward.
//
// Cost: ln(1/δ) rows of e/ε counters; an update touches one in each row.
//
// Paper: Cormode and Muthukrishnan, "An improved data stream summary: the count-min sketch and its
// applications", 2005. The range follows Ting, "Count-Min: optimal estimation and tight error bounds
// using empirical error distributions", 2018.
type CountMin struct {
	grid
	hashes []pairwise
	signed bool // some counter is negative; valid if measured
}

// NewCountMin returns an empty CountMin.
func NewCountMin(size Size, seed uint64) (*CountMin, error) {
	rows := math.Ceil(-math.Log(size.Delta))
	width, err := size.fit(plan{
		kind: "CountMin", least: 2,
		forError: func() float64 { return math.E / size.Epsilon },
		bytes:    func(width float64) float64 { return 8 * rows * width },
	})
	if err != nil {
		return nil, err
	}
	g, rng := newGrid("CountMin", int(rows), width, size.Delta, seed)
	s := &CountMin{grid: g, hashes: make([]pairwise, g.rows)}
	for r := range s.hashes {
		s.hashes[r] = newPairwise(rng)
	}
	return s, nil
}

// Update adds weight to a key.
func (s *CountMin) Update(key uint64, weight int64) {
	x := s.scramble.of(key)
	for r := range s.hashes {
		*s.cell(r, x) += weight
	}
	s.measured = false
}

func (s *CountMin) cell(r int, x uint64) *int64 {
	return &s.cells[r*s.width+below(s.hashes[r].of(x), s.width)]
}

// Value returns a key's weight without a range, as quickly as Update.
// It is never too low while no key's total is negative.
func (s *CountMin) Value(key uint64) int64 {
	x, least := s.scramble.of(key), int64(math.MaxInt64)
	for r := range s.hashes {
		least = min(least, *s.cell(r, x))
	}
	return least
}

// Estimate returns a key's weight. The first call after a change reads the whole sketch.
// If the sketch is [CountMin.Signed], the value is the median of the rows, and may err either way.
func (s *CountMin) Estimate(key uint64) Estimate[int64] {
	if !s.Signed() {
		v := s.Value(key)
		return ranged(v, max(0, v-s.noise), v, s.delta)
	}
	var votes [maxRows]int64
	for r := range s.hashes {
		votes[r] = *s.cell(r, s.scramble.of(key))
	}
	v := median(votes[:s.oddRows()])
	return ranged(v, v-s.noise, v+s.noise, s.delta)
}

func (s *CountMin) oddRows() int { return (s.rows - 1) | 1 }

// Signed reports whether the counters prove that some key's total is negative.
// A negative total can hide behind larger positive ones.
func (s *CountMin) Signed() bool {
	if s.measured {
		return s.signed
	}
	// What other keys add to a key's counter is a random counter of the row.
	// The minimum is off only if every row is; the median, if most are.
	share := math.Pow(s.delta, 1/float64(s.rows))
	if s.signed = slices.Min(s.cells) < 0; s.signed {
		share = rowRisk(s.oddRows(), s.delta) - 1/float64(s.width)
	}
	s.noise, s.measured = s.level(share), true
	return s.signed
}

// Epsilon returns the ε that the sketch's size guarantees.
func (s *CountMin) Epsilon() float64 { return math.E / float64(s.width) }

// Merge adds the other sketch's stream to this one.
func (s *CountMin) Merge(other *CountMin) error { return s.combine(&other.grid, 1) }

// Subtract takes the other sketch's stream from this one.
func (s *CountMin) Subtract(other *CountMin) error { return s.combine(&other.grid, -1) }
