package sketch

import (
	"fmt"
	"math"
)

// L2Sampler answers: which are some keys drawn in proportion to their squared weight, and, from those,
// what is Fk for k ≥ 2? Weights may have either sign.
//
// Guarantee: the first key is key i with probability fᵢ²/F2, but for noise in near ties; the next is drawn likewise
// from the rest, and so on. There are enough of them to put F2 within a factor 1±ε with probability 1−δ.
// Fk over n keys may need n^(1−2/k) times as many, and its range widens to say so. Few keys are exact.
//
// Error: either way.
//
// Cost: five or ln(1/δ) rows of about 256 counters for each key drawn; an update touches one in each row.
//
// Paper: Andoni, Krauthgamer and Onak, "Streaming algorithms via precision sampling", 2011; Jayaram and
// Woodruff, "Perfect Lp sampling in a data stream", 2018.
type L2Sampler struct{ scaledGrid }

// NewL2Sampler returns an empty L2Sampler.
func NewL2Sampler(size Size, seed uint64) (*L2Sampler, error) {
	// Scaling multiplies F2 by about the logarithm of the keys per column, which this allows to be 7,
	// and a key must stand some six standard deviations out.
	const columnsPerKey = 256
	g, err := newScaledGrid("L2Sampler", 2, size, seed, func() float64 { return columnsPerKey * sampleFor(size) })
	if err != nil {
		return nil, err
	}
	return &L2Sampler{g}, nil
}

// Sample returns keys in the order drawn, without repeats. The seed decides which, so asking again gives
// the same keys. It returns none if no key stands out from the noise.
func (s *L2Sampler) Sample() []Item {
	sample := s.sample()
	items := make([]Item, len(sample.keys))
	for i, k := range sample.keys {
		slack := int64(sample.slack(k))
		items[i] = Item{k.key, ranged(k.weight, k.weight-slack, k.weight+slack, s.counters.delta)}
	}
	return items
}

// Moment returns Fk, the sum of the k-th powers of the weights' magnitudes, for k ≥ 2.
func (s *L2Sampler) Moment(k float64) (Estimate[float64], error) {
	if !(k >= 2 && k <= math.MaxFloat64) {
		return Estimate[float64]{}, fmt.Errorf("moment of an L2Sampler: k is %v: want a finite number from 2 up", k)
	}
	return root(s.norm(k), 1/k), nil
}

// Merge adds the other sketch's stream to this one.
func (s *L2Sampler) Merge(other *L2Sampler) error { return s.combine(&other.scaledGrid, 1) }

// Subtract takes the other sketch's stream from this one.
func (s *L2Sampler) Subtract(other *L2Sampler) error { return s.combine(&other.scaledGrid, -1) }
