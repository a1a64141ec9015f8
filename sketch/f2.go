package sketch

import "math"

// F2 answers: what is the sum of squared weights, and how far apart are two streams in ℓ2?
//
// Guarantee: within a factor 1±ε of F2 with probability 1−δ, for any stream. Each row is a sparse
// Johnson-Lindenstrauss projection, with 4-wise independent signs.
//
// Error: either way.
//
// Cost: ln(1/δ) rows of about 19/ε² counters; an update touches one in each row.
//
// Paper: Alon, Matias and Szegedy, "The space complexity of approximating the frequency moments", 1996;
// hashed into buckets as in Thorup and Zhang, "Tabulation based 4-universal hashing", 2004.
type F2 struct{ signedGrid }

// NewF2 returns an empty F2.
func NewF2(size Size, seed uint64) (*F2, error) {
	rows := oddRows(size.Delta)
	// A row's variance is at most 2·F2²/width, so by Chebyshev ε² = unit/width.
	unit := 2 / rowRisk(rows, size.Delta)
	width, err := size.fit(plan{
		kind: "F2", least: int(unit) + 2,
		forError: func() float64 { return unit / (size.Epsilon * size.Epsilon) },
		bytes:    func(width float64) float64 { return 8 * float64(rows) * width },
	})
	if err != nil {
		return nil, err
	}
	g, _ := newSignedGrid("F2", rows, width, size.Delta, seed)
	return &F2{g}, nil
}

// Update adds weight to a key.
func (s *F2) Update(key uint64, weight int64) { s.add(key, weight) }

// Estimate returns F2.
func (s *F2) Estimate() Estimate[float64] {
	sums := make([]float64, s.rows)
	for r := range sums {
		for _, c := range s.row(r) {
			sums[r] += float64(c) * float64(c)
		}
	}
	v := median(sums)
	if s.uncrowded() {
		return ranged(v, v, v, s.delta)
	}
	epsilon := math.Sqrt(2 / (rowRisk(s.rows, s.delta) * float64(s.width)))
	return ranged(v, v/(1+epsilon), v/(1-epsilon), s.delta)
}

// Norm returns ℓ2, the square root of F2.
func (s *F2) Norm() Estimate[float64] { return root(s.Estimate(), 2) }

// Distance returns the ℓ2 norm of the difference of two streams, and changes neither sketch.
func (s *F2) Distance(other *F2) (Estimate[float64], error) {
	difference := F2{s.clone()}
	if err := difference.Subtract(other); err != nil {
		return Estimate[float64]{}, err
	}
	return difference.Norm(), nil
}

// Merge adds the other sketch's stream to this one.
func (s *F2) Merge(other *F2) error { return s.combine(&other.grid, 1) }

// Subtract takes the other sketch's stream from this one.
func (s *F2) Subtract(other *F2) error { return s.combine(&other.grid, -1) }
