package sketch

import (
	"math"
	"slices"
)

// CountSketch answers: what is this key's weight, what is the largest weight (F∞), and are all weights
// zero? Weights may have either sign.
//
// Guarantee: a key's estimate is within ε·ℓ2 of the truth with probability 1−δ.
//
// Error: either way, without bias.
//
// Cost: ln(1/δ) rows of about 6/ε² counters; an update touches one in each row.
//
// Paper: Charikar, Chen and Farach-Colton, "Finding frequent items in data streams", 2002.
type CountSketch struct{ signedGrid }

// NewCountSketch returns an empty CountSketch.
func NewCountSketch(size Size, seed uint64) (*CountSketch, error) {
	rows := oddRows(size.Delta)
	width, err := size.fit(plan{
		kind: "CountSketch", least: 16,
		// By Chebyshev a row is off by ε·ℓ2 with probability 1/(width·ε²), half of it each way.
		forError: func() float64 { return 1 / (2 * rowRisk(rows, size.Delta/2) * size.Epsilon * size.Epsilon) },
		bytes:    func(width float64) float64 { return 8 * float64(rows) * width },
	})
	if err != nil {
		return nil, err
	}
	g, _ := newSignedGrid("CountSketch", rows, width, size.Delta, seed)
	return &CountSketch{g}, nil
}

// Update adds weight to a key.
func (s *CountSketch) Update(key uint64, weight int64) { s.add(key, weight) }

// Value returns a key's weight without a range, as quickly as Update.
func (s *CountSketch) Value(key uint64) int64 { return s.point(key) }

// Estimate returns a key's weight. The first call after a change reads the whole sketch.
func (s *CountSketch) Estimate(key uint64) Estimate[int64] {
	if !s.measured {
		s.noise, s.measured = s.pointError(s.delta), true
	}
	v := s.point(key)
	return ranged(v, v-s.noise, v+s.noise, s.delta)
}

// Max returns F∞, the largest magnitude of any key's weight.
// When no key stands out from the collisions the value is too high, and the range reaches down to 1.
func (s *CountSketch) Max() Estimate[int64] {
	peak := s.peak()
	if s.uncrowded() {
		return ranged(peak, peak, peak, s.delta)
	}
	// The largest key's own estimate is at most the peak, which gives the upper end. For the lower,
	// Hoffmann-Jørgensen's inequality says that if a share α of counters pass t, a share of at most
	// 4α² pass 2t + F∞. That must be unlikely for a whole row.
	alpha := math.Sqrt(rowRisk(s.rows, s.delta/2) / (4 * float64(s.width)))
	return ranged(peak, max(1, peak-2*s.level(alpha)), peak+s.pointError(s.delta), s.delta)
}

// IsZero reports whether every key's weight is zero: after Subtract, whether two streams had the same totals.
// False is certain. True is wrong only if a key is cancelled in every row, with probability below
// width^−rows, which is far less than δ.
func (s *CountSketch) IsZero() bool {
	return !slices.ContainsFunc(s.cells, func(c int64) bool { return c != 0 })
}

// Merge adds the other sketch's stream to this one.
func (s *CountSketch) Merge(other *CountSketch) error { return s.combine(&other.grid, 1) }

// Subtract takes the other sketch's stream from this one.
func (s *CountSketch) Subtract(other *CountSketch) error { return s.combine(&other.grid, -1) }
