package dyadic

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"flowwatch/sketch"
)

// maxHeavy is the most prefixes of one length that Heavy follows.
const maxHeavy = 1 << 16

// weight returns at least the weight under a prefix.
func (l *layer) weight(prefix uint64) int64 {
	if l.sketch == nil {
		return l.exact[prefix]
	}
	return l.sketch.Value(prefix)
}

// A split bounds the weight of a prefix that lies inside and outside a range.
type split struct {
	inside, outside int64   // at most
	pieces          int64   // the sum of the whole prefixes that make up the inside
	noise           float64 // how much too high that may be, as a share of N
}

// split divides the keys under a prefix by the range first..last. They start at start, weigh at most
// limit, and are counted in parts by the layer at depth.
func (t *Tree) split(depth int, start uint64, limit int64, first, last uint64) split {
	var s split
	l, parts := &t.layers[depth], uint64(1)<<step
	if depth == 0 {
		parts = 1 << (t.bits - l.shift)
	}
	for i := range parts {
		from := start + i<<l.shift
		to, weight := from+ones(l.shift), min(l.weight(from>>l.shift), limit)
		switch {
		case weight == 0:
		case to < first || from > last:
			s.outside = add(s.outside, weight)
		case from >= first && to <= last:
			s.inside, s.pieces = add(s.inside, weight), add(s.pieces, weight)
			if l.sketch != nil {
				s.noise += l.sketch.Epsilon()
			}
		default:
			part := t.split(depth+1, from, weight, first, last)
			s = split{add(s.inside, part.inside), add(s.outside, part.outside), add(s.pieces, part.pieces), s.noise + part.noise}
		}
	}
	s.inside, s.outside = min(s.inside, limit), min(s.outside, limit)
	return s
}

// add adds two upper bounds, which can pass the largest int64 even though the truth does not.
func add(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

func (t *Tree) sum(first, last uint64) sketch.Estimate[int64] {
	s := t.split(0, 0, t.total, first, last)
	e := sketch.Estimate[int64]{Value: s.inside, Low: t.total - s.outside, High: s.inside, Confidence: 1}
	// Markov's inequality bounds the noise of all the pieces together in one row, so δ is spent only once.
	if s.noise < 1 {
		if low := s.pieces - int64(s.noise*float64(t.total)); low > e.Low {
			e.Low, e.Confidence = low, 1-t.delta
		}
	}
	e.Low = min(e.Low, e.High)
	return e
}

// Sum returns the weight of the keys from first to last, both included.
func (t *Tree) Sum(first, last uint64) (sketch.Estimate[int64], error) {
	if first > last || last > t.lastKey() {
		return sketch.Estimate[int64]{}, fmt.Errorf("sum of keys %d to %d: want a rising range within 0 to %d", first, last, t.lastKey())
	}
	if err := t.check(); err != nil {
		return sketch.Estimate[int64]{}, err
	}
	return t.sum(first, last), nil
}

// Quantile returns the least key at or below which lies a share q of the weight:
// for 0 the least key with any, for 0.5 the median, and for 1 the greatest. It returns [ErrEmpty] if there is none.
func (t *Tree) Quantile(q float64) (sketch.Estimate[uint64], error) {
	if !(q >= 0 && q <= 1) {
		return sketch.Estimate[uint64]{}, fmt.Errorf("quantile %v: want from 0 to 1", q)
	}
	if err := t.check(); err != nil {
		return sketch.Estimate[uint64]{}, err
	}
	if t.total == 0 {
		return sketch.Estimate[uint64]{}, fmt.Errorf("quantile %v: %w", q, ErrEmpty)
	}
	target := t.portion(q)
	// search returns a key whose rank reaches the target, where that of the key before does not.
	search := func(from, to uint64, rank func(least, most int64) int64) uint64 {
		for from < to {
			mid := from + (to-from)/2
			if s := t.split(0, 0, t.total, 0, mid); rank(t.total-s.outside, s.inside) >= target {
				to = mid
			} else {
				from = mid + 1
			}
		}
		return from
	}
	low := search(0, t.lastKey(), func(_, most int64) int64 { return most })
	high := search(low, t.lastKey(), func(least, _ int64) int64 { return least })
	value := search(low, high, func(least, most int64) int64 { return least + (most-least)/2 })
	return sketch.Estimate[uint64]{Value: value, Low: low, High: high, Confidence: 1}, nil
}

// portion returns the least weight, from 1 up, that is a share of the total.
func (t *Tree) portion(share float64) int64 {
	// Without the nudge, 0.07 of 100 would round up to 8.
	weight := math.Ceil(share * float64(t.total) * (1 - 0x1p-51))
	if share == 1 || weight >= float64(t.total) {
		return max(1, t.total)
	}
	return max(1, int64(weight))
}

// Heavy returns the prefixes of the given length, in bits, that may hold a share of the weight, heaviest
// first; none that does is missing. With the tree's own bits as the length, they are the heavy keys.
// An item's Key is the least under its prefix. It fails if over 65,536 prefixes of some length qualify.
func (t *Tree) Heavy(share float64, length int) ([]sketch.Item, error) {
	if !(share > 0 && share <= 1) || length < 1 || length > t.bits {
		return nil, fmt.Errorf("heavy prefixes: share %v and length %d: want a share above 0 and up to 1, and from 1 to %d bits", share, length, t.bits)
	}
	if err := t.check(); err != nil {
		return nil, err
	}
	target, wanted := t.portion(share), t.bits-length
	starts, above := []uint64{0}, t.bits
	for i := 0; above > wanted; i++ {
		l := &t.layers[i]
		shift := max(l.shift, wanted)
		var next []uint64
		for _, start := range starts {
			for j := range uint64(1) << (above - shift) {
				// A length between two layers is judged by its sum, below.
				if from := start + j<<shift; shift != l.shift || l.weight(from>>shift) >= target {
					next = append(next, from)
				}
			}
			if len(next) > maxHeavy<<(shift-l.shift) {
				return nil, fmt.Errorf("heavy prefixes: over %d may hold a share of %v: raise the share or the size", maxHeavy, share)
			}
		}
		starts, above = next, shift
	}
	var items []sketch.Item
	for _, start := range starts {
		if e := t.sum(start, start+ones(wanted)); e.High >= target {
			items = append(items, sketch.Item{Key: start, Weight: e})
		}
	}
	slices.SortStableFunc(items, func(a, b sketch.Item) int { return cmp.Compare(b.Weight.Value, a.Weight.Value) })
	return items, nil
}
