package bank

import (
	"iter"
	"math"
	"slices"
)

// A sample holds every key whose hash is at most a threshold, each with its exact count if it has
// one. The threshold falls by a fifth whenever the sample fills, so this is a bottom-k sample
// that costs one comparison on most updates. It depends only on the set of keys, not their order.
type sample struct {
	words     []uint64 // slots of width words, probed linearly: the key, then the count if any
	used      []bool
	n         int
	threshold uint64
	fetched   uint64 // means nothing, but keeps the loads of fetch from being optimised away

	keyWords, width int
	hash            func(key []uint64) uint64
}

func sampleSlotBytes(words int64) int64 { return 8*words + 1 }

func newSample(slots, keyWords, countWords int, hash func([]uint64) uint64) *sample {
	width := keyWords + countWords
	return &sample{
		words: make([]uint64, slots*width), used: make([]bool, slots), threshold: math.MaxUint64,
		keyWords: keyWords, width: width, hash: hash,
	}
}

// complete reports whether the sample holds every key.
func (s *sample) complete() bool { return s.threshold == math.MaxUint64 }

// rate returns the chance that a key is in the sample.
func (s *sample) rate() float64 { return float64(s.threshold) / (1 << 64) }

func (s *sample) limit() int { return len(s.used) * 13 / 16 }

func (s *sample) slot(i int) []uint64 { return s.words[i*s.width:][:s.width] }

// fetch starts to load the slot for a hash into the cache.
func (s *sample) fetch(hash uint64) {
	at := pick(uint32(hash), len(s.used))
	s.fetched += s.words[at*s.width] + uint64(oneIf(s.used[at]))
}

// add takes a slot's worth of words, unless their hash is above the threshold.
func (s *sample) add(item []uint64, hash uint64) {
	if hash > s.threshold {
		return
	}
	at := pick(uint32(hash), len(s.used))
	for ; s.used[at]; at = s.next(at) {
		if s.words[at*s.width] == item[0] && slices.Equal(s.slot(at)[1:s.keyWords], item[1:s.keyWords]) {
			addCounters(s.slot(at)[s.keyWords:], item[s.keyWords:], 1)
			return
		}
	}
	copy(s.slot(at), item)
	s.occupy(at)
}

func (s *sample) next(at int) int {
	if at++; at == len(s.used) {
		return 0
	}
	return at
}

func (s *sample) occupy(at int) {
	s.used[at] = true
	for s.n++; s.n > s.limit() && s.threshold > 0; {
		s.lower(lowered(s.threshold))
	}
	if s.n > s.limit() { // only keys made to hash to 0 get here
		s.used[at] = false
		s.n--
	}
}

// lowered returns the threshold that follows one. All samples take the same steps.
func lowered(threshold uint64) uint64 { return threshold - threshold/5 - 1 }

// lower drops the keys above a new threshold, and closes the gaps that they leave.
func (s *sample) lower(threshold uint64) {
	s.threshold = threshold
	at := slices.Index(s.used, false) // no probe sequence crosses a free slot
	for range s.used {
		if at = s.next(at); !s.used[at] {
			continue
		}
		s.used[at] = false
		hash := s.hash(s.slot(at))
		if hash > threshold {
			s.n--
			continue
		}
		to := pick(uint32(hash), len(s.used))
		for s.used[to] {
			to = s.next(to)
		}
		if s.used[to] = true; to != at {
			copy(s.slot(to), s.slot(at))
		}
	}
}

func (s *sample) all() iter.Seq[[]uint64] {
	return func(yield func([]uint64) bool) {
		for at, used := range s.used {
			if used && !yield(s.slot(at)) {
				return
			}
		}
	}
}

// merge first lowers the threshold until the keys of both fit. Adding them in the order of their
// slots to a sample that is lowered on the way would pile them up at one end.
func (s *sample) merge(o *sample) {
	var fresh []uint64 // the hashes of keys that only o has
	for item := range o.all() {
		if hash := s.hash(item); hash <= s.threshold && !s.has(item, hash) {
			fresh = append(fresh, hash)
		}
	}
	threshold := min(s.threshold, o.threshold)
	if s.n+len(fresh) > s.limit() {
		for item := range s.all() {
			fresh = append(fresh, s.hash(item))
		}
		for {
			fresh = slices.DeleteFunc(fresh, func(hash uint64) bool { return hash > threshold })
			if len(fresh) <= s.limit() || threshold == 0 {
				break
			}
			threshold = lowered(threshold)
		}
	}
	if threshold < s.threshold {
		s.lower(threshold)
	}
	for item := range o.all() {
		s.add(item, s.hash(item))
	}
}

func (s *sample) has(item []uint64, hash uint64) bool {
	for at := pick(uint32(hash), len(s.used)); s.used[at]; at = s.next(at) {
		if slices.Equal(s.slot(at)[:s.keyWords], item[:s.keyWords]) {
			return true
		}
	}
	return false
}

func (s *sample) reset() {
	clear(s.used)
	s.n, s.threshold = 0, math.MaxUint64
}

func (s *sample) encode(e *encoder) {
	e.word(s.threshold)
	e.count(int64(s.n))
	for item := range s.all() {
		for _, w := range item[:s.keyWords] {
			e.word(w)
		}
		for _, n := range item[s.keyWords:] {
			e.count(int64(n))
		}
	}
}

func (s *sample) decode(d *decoder) {
	s.threshold = d.word()
	d.require(s.threshold > 0, "a sample has no rate")
	item := make([]uint64, s.width)
	for range d.length(s.limit()) {
		for i := range item {
			if i < s.keyWords {
				item[i] = d.word()
			} else {
				item[i] = uint64(d.count())
			}
		}
		s.add(item, s.hash(item))
	}
}
