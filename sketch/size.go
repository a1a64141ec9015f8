package sketch

import (
	"errors"
	"fmt"
	"math"
	"sort"
)

// maxBytes keeps every length within a 32-bit int.
const maxBytes = 1 << 30

// A Size says how large to make a sketch: by the error allowed, by memory, or by keys to hold.
// A sketch may take up to 1 GiB.
type Size struct {
	// Epsilon is the error allowed, between 0 and 1. Each sketch says what it is a share of.
	Epsilon float64
	// Delta is the probability that a range or guarantee fails, from 1e-15 to 0.5.
	Delta float64
	// Bytes, in place of Epsilon, is the most memory that the sketch may hold.
	Bytes int
	// Keys, in place of both, is how many keys a MisraGries, Distinct, L0Sampler, Peeling or
	// Vandermonde must hold exactly. Beside Epsilon, it is how many a HighNorm should expect.
	Keys int
}

// ForError returns the Size that errs by more than epsilon with probability at most delta.
func ForError(epsilon, delta float64) Size { return Size{Epsilon: epsilon, Delta: delta} }

// ForBytes returns the largest Size within n bytes, with ranges at 99% confidence.
func ForBytes(n int) Size { return Size{Bytes: n, Delta: 0.01} }

// ForKeys returns the Size that holds k keys exactly, with a Delta of one in a million.
func ForKeys(k int) Size { return Size{Keys: k, Delta: 1e-6} }

// Validate returns an error unless some sketch could be made from s.
func (s Size) Validate() error {
	switch {
	case s.Epsilon != 0 && !(s.Epsilon > 0 && s.Epsilon < 1):
		return fmt.Errorf("epsilon is %v: want more than 0 and less than 1", s.Epsilon)
	case s.Bytes < 0 || s.Bytes > maxBytes:
		return fmt.Errorf("size is %d bytes: want from 1 to %d", s.Bytes, maxBytes)
	case s.Keys < 0:
		return fmt.Errorf("size is %d keys: want at least 1", s.Keys)
	case s.Epsilon == 0 && s.Bytes == 0 && s.Keys == 0:
		return errors.New("size is empty: give an epsilon, bytes or keys above 0")
	case s.Bytes != 0 && (s.Epsilon != 0 || s.Keys != 0):
		return errors.New("size gives bytes as well as epsilon or keys: give one")
	case !(s.Delta >= 1e-15 && s.Delta <= 0.5):
		return fmt.Errorf("delta is %v: want from 1e-15 to 0.5", s.Delta)
	}
	return nil
}

// A plan relates a sketch's one free dimension, n, to the ways of stating a Size.
type plan struct {
	kind      string
	least     int
	holdsKeys bool                  // n is a number of keys
	forError  func() float64        // n for the Size's Epsilon
	bytes     func(float64) float64 // memory for a given n
}

// fit returns the n that s asks for.
func (s Size) fit(p plan) (int, error) {
	if err := s.Validate(); err != nil {
		return 0, fmt.Errorf("new %s: %w", p.kind, err)
	}
	var n float64
	switch {
	case s.Bytes > 0:
		if need := p.bytes(float64(p.least)); need > float64(s.Bytes) {
			return 0, fmt.Errorf("new %s: %d bytes is too few: it needs %.0f", p.kind, s.Bytes, need)
		}
		return sort.Search(s.Bytes, func(n int) bool { return p.bytes(float64(n+1)) > float64(s.Bytes) }), nil
	case s.Epsilon > 0:
		n = math.Ceil(p.forError())
	case p.holdsKeys:
		n = float64(s.Keys)
	default:
		return 0, fmt.Errorf("new %s: it cannot be sized by keys: use ForError or ForBytes", p.kind)
	}
	n = max(n, float64(p.least))
	if need := p.bytes(n); !(need <= maxBytes) {
		return 0, fmt.Errorf("new %s: that size needs %.3g bytes, and the limit is %d: ask for less", p.kind, need, maxBytes)
	}
	return int(n), nil
}
