package bank

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"

	"flowwatch/internal/measure"
)

// heavy keeps the heaviest keys with their own counts, in front of a Count-Min row that takes
// the traffic of all others, as Elastic Sketch does (Yang et al., 2018).
//
// Every byte is in exactly one place: a kept key's count, or its key's cell. So a kept key has
// at least its count, and at most that plus what its cell held when it was admitted; any other
// key has at most its cell. These bounds always hold, whatever is admitted or evicted.
// An update touches two cache lines.
type heavy[K key] struct {
	hasher  *hasher
	buckets []bucket
	kept    []kept[K] // ways for each bucket
	cells   []tally
	// evicted, if set, is told of each count that moves from a kept key to its cell.
	evicted func(*K, tally)
}

const ways = 8

type bucket struct {
	tags uint64 // a byte of hash for each way, with the high bit set; 0 where the way is free
	bar  int64  // no key lighter than this can be admitted
}

type kept[K key] struct {
	key     K
	hash    uint64
	count   tally // since admission
	earlier tally // at most this came before
}

func (k *kept[K]) weight() int64 { return k.count.weight() + k.earlier.weight() }

func bucketBytes(keyBytes int64) int64 { return 16 + ways*(keyBytes+8+2*tallyBytes) }

func newHeavy[K key](h *hasher, buckets, cells int) heavy[K] {
	return heavy[K]{hasher: h, buckets: make([]bucket, buckets), kept: make([]kept[K], ways*buckets), cells: make([]tally, cells)}
}

func (h *heavy[K]) bucketOf(hash uint64) int { return pick(uint32(hash), len(h.buckets)) }
func (h *heavy[K]) cellOf(hash uint64) int   { return pick(uint32(hash>>32), len(h.cells)) }
func tagOf(hash uint64) uint64               { return hash&0x7f | 0x80 }

// matches returns the high bit of each byte of tags that equals tag, and rarely of another.
func matches(tags, tag uint64) uint64 {
	const ones = 0x0101010101010101
	x := tags ^ tag*ones
	return (x - ones) &^ x & (ones << 7)
}

func (h *heavy[K]) find(key *K, hash uint64) *kept[K] {
	b := h.bucketOf(hash)
	for m := matches(h.buckets[b].tags, tagOf(hash)); m != 0; m &= m - 1 {
		if k := &h.kept[b*ways+bits.TrailingZeros64(m)/8]; k.hash == hash && k.key == *key {
			return k
		}
	}
	return nil
}

// add counts traffic, and reports whether it went to a kept key.
//
// It repeats the search of find, because every spilled flow passes through here four times.
func (h *heavy[K]) add(key *K, hash uint64, t tally) bool {
	at := h.bucketOf(hash)
	b := &h.buckets[at]
	for m := matches(b.tags, tagOf(hash)); m != 0; m &= m - 1 {
		if k := &h.kept[at*ways+bits.TrailingZeros64(m)/8]; k.hash == hash && k.key == *key {
			k.count = k.count.plus(t)
			return true
		}
	}
	cell := &h.cells[h.cellOf(hash)]
	sum := cell.plus(t)
	if sum.weight() > b.bar && h.admit(at, kept[K]{*key, hash, t, *cell}) {
		return true
	}
	*cell = sum
	return false
}

// admit gives k a free way, or that of a key that it outweighs by half. The margin stops a flood,
// which raises all cells alike, from churning the keys.
func (h *heavy[K]) admit(at int, k kept[K]) bool {
	b, slots := &h.buckets[at], h.kept[at*ways:][:ways]
	way := bits.Len64(b.tags) / 8 // ways fill in order
	if way == ways {
		way = 0
		for i := range slots {
			if slots[i].weight() < slots[way].weight() {
				way = i
			}
		}
		lightest := slots[way].weight()
		if b.bar = lightest + lightest/2; k.weight() <= b.bar {
			return false
		}
		h.evict(&slots[way])
	}
	h.place(at, way, k)
	return true
}

func (h *heavy[K]) place(at, way int, k kept[K]) {
	b := &h.buckets[at]
	b.tags = b.tags&^(0xff<<(8*way)) | tagOf(k.hash)<<(8*way)
	h.kept[at*ways+way] = k
}

func (h *heavy[K]) evict(k *kept[K]) {
	cell := &h.cells[h.cellOf(k.hash)]
	*cell = cell.plus(k.count)
	if h.evicted != nil {
		h.evicted(&k.key, k.count)
	}
}

func (h *heavy[K]) inBucket(at int) []kept[K] {
	return h.kept[at*ways:][:bits.Len64(h.buckets[at].tags)/8]
}

func (h *heavy[K]) all() iter.Seq[*kept[K]] {
	return func(yield func(*kept[K]) bool) {
		for at := range h.buckets {
			slots := h.inBucket(at)
			for i := range slots {
				if !yield(&slots[i]) {
					return
				}
			}
		}
	}
}

// merge keeps the heaviest keys of the two. A key that one side did not keep may have had its
// whole cell there.
func (h *heavy[K]) merge(o *heavy[K]) {
	both := make([]kept[K], 0, 2*ways)
	for at := range h.buckets {
		both = both[:0]
		for _, k := range h.inBucket(at) {
			if twin := o.find(&k.key, k.hash); twin != nil {
				k.count, k.earlier = k.count.plus(twin.count), k.earlier.plus(twin.earlier)
			} else {
				k.earlier = k.earlier.plus(o.cells[o.cellOf(k.hash)])
			}
			both = append(both, k)
		}
		for _, k := range o.inBucket(at) {
			if h.find(&k.key, k.hash) == nil {
				k.earlier = k.earlier.plus(h.cells[h.cellOf(k.hash)])
				both = append(both, k)
			}
		}
		slices.SortStableFunc(both, func(a, b kept[K]) int { return cmp.Compare(b.weight(), a.weight()) })
		h.buckets[at] = bucket{}
		for way := range both {
			if way < ways {
				h.place(at, way, both[way])
			} else {
				h.evict(&both[way])
			}
		}
	}
	addTallies(h.cells, o.cells)
}

func (h *heavy[K]) reset() {
	clear(h.buckets)
	clear(h.kept)
	clear(h.cells)
}

// noise returns a level that few cells reach by chance: three deviations above their mean.
func (h *heavy[K]) noise() tally {
	level := func(u measure.Unit) int64 {
		var sum, squares float64
		for _, c := range h.cells {
			x := float64(c.in(u))
			sum, squares = sum+x, squares+x*x
		}
		mean := sum / float64(len(h.cells))
		return int64(mean + 3*math.Sqrt(max(0, squares/float64(len(h.cells))-mean*mean)))
	}
	return tally{level(measure.Bytes), level(measure.Packets)}
}

// estimate returns a key's traffic. Its value credits the key with only as much of its cell as
// stands above the noise.
func (h *heavy[K]) estimate(key *K, hash uint64, noise tally) measure.Traffic {
	cell := h.cells[h.cellOf(hash)]
	count, earlier := tally{}, cell
	if k := h.find(key, hash); k != nil {
		count, earlier = k.count, k.earlier.clamped(cell)
	}
	return between(count.plus(cell.minus(noise).clamped(earlier)), count, count.plus(earlier))
}

func (h *heavy[K]) encode(e *encoder) {
	for at := range h.buckets {
		slots := h.inBucket(at)
		e.count(int64(len(slots)))
		for i := range slots {
			encodeKey(e, &slots[i].key)
			e.tally(slots[i].count)
			e.tally(slots[i].earlier)
		}
	}
	for _, c := range h.cells {
		e.tally(c)
	}
}

func (h *heavy[K]) decode(d *decoder) {
	for at := range h.buckets {
		for way := range d.length(ways) {
			var k kept[K]
			k.hash = decodeKey(d, h.hasher, &k.key)
			k.count, k.earlier = d.tally(), d.tally()
			d.require(h.bucketOf(k.hash) == at, "a heavy key is out of place")
			h.place(at, way, k)
		}
	}
	for i := range h.cells {
		h.cells[i] = d.tally()
	}
}
