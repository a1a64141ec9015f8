package sketch

import (
	"cmp"
	"math"
	"slices"

	"flowwatch/internal/sketchwire"
)

// A scaledGrid is a Count-Sketch of f/E^(1/p), where E is an exponential variate of each key's own.
// A key's scaled weight passes a threshold τ with probability 1 − exp(−(f/τ)ᵖ), independently of the others,
// so the keys above τ are a sample that favours them by |f|ᵖ, and the largest is key i with probability |fᵢ|ᵖ/Fp.
// The grid cannot name keys, so those that read large when updated are kept as candidates.
type scaledGrid struct {
	counters   signedGrid
	p          float64
	scramble   scrambler
	candidates table[struct{}]
	bar        int64 // what a key must read to become a candidate
	updates    int   // since the bar was last dropped
	scratch    []int64
}

const (
	// A multiplier is scaleUnit/E^(1/p), rounded, so that counters are integers and cancel exactly.
	// E is at least 2⁻³⁶, so a multiplier is at most 2²⁶, and almost always under 2¹⁸.
	scaleUnit        = 256
	leastExponential = 1.0 / (1 << 36)

	columnsPerCandidate = 8
	leastScaledWidth    = 8 * columnsPerCandidate
)

// scaledRows is at least 5, as every key in the stream gets a chance to pass for a large one.
func scaledRows(delta float64) int { return max(5, oddRows(delta)) }

func newScaledGrid(kind string, p float64, size Size, seed uint64, forError func() float64) (scaledGrid, error) {
	rows := scaledRows(size.Delta)
	width, err := size.fit(plan{
		kind: kind, least: leastScaledWidth, forError: forError,
		bytes: func(width float64) float64 { return width * (8*float64(rows) + (tableBytes+8)/columnsPerCandidate) },
	})
	if err != nil {
		return scaledGrid{}, err
	}
	g, rng := newSignedGrid(kind, rows, width, size.Delta, seed, sketchwire.Param{Name: "p", Value: p})
	n := width / columnsPerCandidate
	return scaledGrid{counters: g, p: p, scramble: newScrambler(rng), candidates: newTable[struct{}](n, rng), scratch: make([]int64, n)}, nil
}

func (s *scaledGrid) multiplier(key uint64) int64 {
	e := max(-math.Log(uniform(s.scramble.of(key))), leastExponential)
	if s.p == 2 {
		return int64(scaleUnit/math.Sqrt(e) + 0.5)
	}
	return int64(scaleUnit*math.Exp(-math.Log(e)/s.p) + 0.5)
}

// Update adds weight to a key, whose total must stay below ±2⁴⁴.
//
// Only a key that was large when last updated can be sampled. So after deleting or subtracting most of
// a stream, offer the keys that may remain again, with a weight of 0; otherwise the ranges are wide.
func (s *scaledGrid) Update(key uint64, weight int64) {
	s.counters.add(key, weight*s.multiplier(key))
	// Deletions can leave the bar too high, so now and then it is found afresh.
	if s.updates++; s.updates == s.counters.width*columnsPerCandidate {
		s.bar, s.updates = 0, 0
	}
	s.nominate(key)
}

func (s *scaledGrid) size(key uint64) int64 { return abs(s.counters.point(key)) }

func (s *scaledGrid) nominate(key uint64) {
	if s.candidates.find(key) != nil || s.size(key) <= s.bar {
		return
	}
	s.candidates.add(key, struct{}{})
	if s.candidates.full() {
		for i, key := range s.candidates.keys {
			s.scratch[i] = s.size(key)
		}
		s.bar = nth(s.scratch, len(s.scratch)/2)
		s.candidates.retain(func(key uint64, _ struct{}) bool { return s.size(key) > s.bar })
	}
}

// A scaledKey is a candidate with its estimated weight.
type scaledKey struct {
	key                uint64
	weight, multiplier int64
}

func (k scaledKey) size() int64 { return abs(k.weight * k.multiplier) }

// A scaledSample is all the keys whose scaled weight is above a threshold, largest first.
type scaledSample struct {
	keys      []scaledKey
	threshold float64 // τ; 0 if there are no other keys
	noise     float64 // how far a scaled weight may be off
	peak      float64 // the largest scaled weight of all
}

// sample takes the candidates out of a copy of the grid. What is left shows both the noise in
// their weights and how large any other key can be, which sets the threshold.
func (s *scaledGrid) sample() scaledSample {
	rest := s.counters.clone()
	var keys []scaledKey
	for _, key := range s.candidates.sorted() {
		m := s.multiplier(key)
		keys = append(keys, scaledKey{key, rest.point(key) / m, m})
	}
	largestFirst := func(a, b scaledKey) int { return cmp.Compare(b.size(), a.size()) }
	slices.SortStableFunc(keys, largestFirst)
	for i := range keys {
		keys[i].weight = 0
	}
	for range 3 { // later passes see each key without the candidates that collided with it
		for i := range keys {
			k := &keys[i]
			more := int64(math.Round(float64(rest.point(k.key)) / float64(k.multiplier)))
			k.weight += more
			rest.add(k.key, -more*k.multiplier)
		}
	}
	noise := rest.pointError(rest.delta / 2)
	threshold := rest.peak() + noise
	keys = slices.DeleteFunc(keys, func(k scaledKey) bool { return k.size() <= threshold })
	slices.SortStableFunc(keys, largestFirst)
	return scaledSample{keys, float64(threshold) / scaleUnit, float64(noise) / scaleUnit, float64(s.counters.peak()) / scaleUnit}
}

// slack returns how far a key's weight may be off.
func (s scaledSample) slack(k scaledKey) float64 { return s.noise * scaleUnit / float64(k.multiplier) }

// norm estimates ℓk, for k ≥ p, by Horvitz-Thompson: each sampled key stands for one over its chance of
// being sampled. Weights are divided by the largest, so that no power overflows.
func (s *scaledGrid) norm(k float64) Estimate[float64] {
	sample, delta := s.sample(), s.counters.delta
	// A key this heavy is in the sample with probability 1 − δ/2.
	unseen := sample.threshold * math.Pow(surprise(delta), 1/s.p)
	unit := max(unseen, 1)
	for _, key := range sample.keys {
		unit = max(unit, float64(abs(key.weight)))
	}
	power := func(f float64) float64 { return math.Pow(max(f, 0)/unit, k) }
	chance := func(f float64) float64 { return -math.Expm1(-math.Pow(f/sample.threshold, s.p)) }
	var sum, seen, variance, blur float64
	for _, key := range sample.keys {
		f, slack := float64(abs(key.weight)), sample.slack(key)
		term := power(f) / chance(f)
		sum += term
		seen += power(f - slack)
		variance += term * term * (1 - chance(f))
		blur += math.Pow(power(f+slack)/chance(f+slack)-term, 2)
	}
	var bias float64
	if sample.threshold > 0 {
		// Noise lifts more keys over the threshold than it drops below, as smaller ones are commoner.
		bias = max(sum-seen, 0) * min(k*(k+1)/8*math.Pow(sample.noise/sample.threshold, 2), 1)
	}
	spread := math.Sqrt(2*surprise(delta)*variance + blur)
	low, high := max(seen, sum-spread-bias), sum+spread+power(unseen)
	if len(sample.keys) == 0 { // the largest scaled weight is ℓp/E^(1/p), and the median of E is ln 2
		sum = power(sample.peak * math.Pow(math.Ln2, 1/s.p))
	}
	e := root(ranged(sum, low, high, delta), k)
	return ranged(unit*e.Value, unit*e.Low, unit*e.High, delta)
}

func (s *scaledGrid) combine(other *scaledGrid, sign int64) error {
	if err := s.counters.combine(&other.counters.grid, sign); err != nil {
		return err
	}
	keys := slices.Concat(s.candidates.keys, other.candidates.keys)
	slices.Sort(keys)
	s.dropCandidates()
	for _, key := range keys {
		s.nominate(key)
	}
	return nil
}

func (s *scaledGrid) dropCandidates() {
	s.candidates.reset()
	s.bar, s.updates = 0, 0
}

// Reset empties the sketch.
func (s *scaledGrid) Reset() {
	s.counters.Reset()
	s.dropCandidates()
}

// Bytes returns the memory that the sketch holds.
func (s *scaledGrid) Bytes() int { return s.counters.Bytes() + s.candidates.capacity()*(tableBytes+8) }

// MarshalBinary encodes the sketch, without its seed.
func (s *scaledGrid) MarshalBinary() ([]byte, error) {
	return s.counters.id.Encode(append(s.counters.words(), s.candidates.sorted()...)), nil
}

// UnmarshalBinary replaces the contents with those encoded by a sketch of the same size and seed.
func (s *scaledGrid) UnmarshalBinary(data []byte) error {
	cells := len(s.counters.cells)
	words, err := s.counters.id.Decode(data, cells, cells+s.candidates.capacity()-1)
	if err != nil {
		return err
	}
	if !ascending(words[cells:], 1) {
		return s.counters.id.Corrupt("keys out of order")
	}
	s.counters.load(words)
	s.dropCandidates()
	for _, key := range words[cells:] {
		s.candidates.add(key, struct{}{})
	}
	return nil
}
