package bank

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"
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
	inCells int64 // the weight of all cells
	// evicted, if set, is told of each count that moves from a kept key to its cell.
	evicted func(*K, tally)
}

const ways = 8

type bucket struct {
	tags uint64 // a byte of hash for each way, or 0 where the way is free
	bar  int64  // a key is considered for admission when its cell weighs more than this
}

// used returns how many ways are taken. They fill in order.
func (b bucket) used() int { return (bits.Len64(b.tags) + 7) / 8 }

type kept[K key] struct {
	key     K
	hash    uint64
	count   tally // since admission
	earlier tally // at most this came before
}

// merit is the key's claim to its place: its count, and what its cell held above the usual. A
// flood raises all cells alike, and its keys must not outrank those with traffic of their own.
//
// The excess may be another key's, so most of it is credited only as the key's own count bears it
// out. Otherwise the small keys of one high cell evict heavy keys, whose cells are then high too.
func (k *kept[K]) merit(usual int64) int64 {
	own, excess := k.count.weight(), max(0, k.earlier.weight()-usual)
	return own + min(excess, excess/4+8*own)
}

func bucketBytes(keyBytes int64) int64 { return 16 + ways*(keyBytes+8+2*tallyBytes) }

func newHeavy[K key](h *hasher, buckets, cells int) heavy[K] {
	return heavy[K]{hasher: h, buckets: make([]bucket, buckets), kept: make([]kept[K], ways*buckets), cells: make([]tally, cells)}
}

func (h *heavy[K]) bucketOf(hash uint64) int { return pick(uint32(hash), len(h.buckets)) }
func (h *heavy[K]) cellOf(hash uint64) int   { return pick(uint32(hash>>32), len(h.cells)) }
func tagOf(hash uint64) uint64               { return max(1, hash&0xff) }

// matches returns the high bit of each byte of tags that equals tag.
func matches(tags, tag uint64) uint64 {
	const ones = 0x0101010101010101
	x := tags ^ tag*ones
	return ^(x&(0x7f*ones) + 0x7f*ones | x) & (0x80 * ones)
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

// absorb counts a block of items. It lists those that went to cells, and returns how many.
func (h *heavy[K]) absorb(block []item[K], light *picked) int {
	var (
		hits, misses, doubts picked
		places               [blockItems]uint32 // in kept, of each hit
		nHits, nMisses       int
	)
	buckets, keys, cells := h.buckets, h.kept, h.cells
	for i := range block {
		hash := block[i].hash
		at := pick(uint32(hash), len(buckets))
		m := matches(buckets[at].tags, tagOf(hash))
		hits[uint8(nHits)], misses[uint8(nMisses)] = uint8(i), uint8(i)
		places[uint8(nHits)] = uint32(at*ways + bits.TrailingZeros64(m)/8)
		nHits += oneIf(m != 0)
		nMisses = i + 1 - nHits
	}

	nDoubts := 0
	for j, i := range hits[:nHits] {
		x, k := &block[i], &keys[places[uint8(j)]]
		same := int64(oneIf(k.hash == x.hash) & oneIf(k.key == x.key))
		k.count.bytes += x.bytes & -same
		k.count.packets += x.packets & -same
		doubts[uint8(nDoubts)] = i
		nDoubts += int(1 - same)
	}

	nLight, weight := 0, int64(0)
	for _, i := range misses[:nMisses] {
		x := &block[i]
		cell := &cells[pick(uint32(x.hash>>32), len(cells))]
		below := oneIf(cell.plus(x.tally).weight() <= buckets[pick(uint32(x.hash), len(buckets))].bar)
		add := tally{x.bytes & -int64(below), x.packets & -int64(below)}
		*cell, weight = cell.plus(add), weight+add.weight()
		light[uint8(nLight)], doubts[uint8(nDoubts)] = i, i
		nLight, nDoubts = nLight+below, nDoubts+1-below
	}
	h.inCells += weight

	for _, i := range doubts[:nDoubts] {
		if !h.add(&block[i]) {
			light[uint8(nLight)] = i
			nLight++
		}
	}
	return nLight
}

// add counts one item, and reports whether it went to a kept key.
func (h *heavy[K]) add(x *item[K]) bool {
	if k := h.find(&x.key, x.hash); k != nil {
		k.count = k.count.plus(x.tally)
		return true
	}
	at, cell := h.bucketOf(x.hash), &h.cells[h.cellOf(x.hash)]
	sum := cell.plus(x.tally)
	if sum.weight() > h.buckets[at].bar && h.admit(at, kept[K]{x.key, x.hash, x.tally, *cell}) {
		return true
	}
	*cell = sum
	h.inCells += x.weight()
	return false
}

// usual returns the mean weight of a cell.
func (h *heavy[K]) usual() int64 { return h.inCells / int64(len(h.cells)) }

// admit gives k a free way, or that of a key whose merit it clearly beats. The margins stop keys
// that differ only by chance from taking turns.
func (h *heavy[K]) admit(at int, k kept[K]) bool {
	b, slots := &h.buckets[at], h.kept[at*ways:][:ways]
	way := b.used()
	if way == ways {
		usual, least := h.usual(), int64(math.MaxInt64)
		for i := range slots {
			if merit := slots[i].merit(usual); merit <= least {
				way, least = i, merit
			}
		}
		if b.bar = usual + usual/8 + least + least/2; k.count.plus(k.earlier).weight() <= b.bar {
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
	h.inCells += k.count.weight()
	if h.evicted != nil {
		h.evicted(&k.key, k.count)
	}
}

func (h *heavy[K]) inBucket(at int) []kept[K] {
	return h.kept[at*ways:][:h.buckets[at].used()]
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

// totals returns the traffic in the kept keys' counts, and in the cells.
func (h *heavy[K]) totals() (counted, light tally) {
	for k := range h.all() {
		counted = counted.plus(k.count)
	}
	for _, c := range h.cells {
		light = light.plus(c)
	}
	return counted, light
}

// merge keeps the heaviest keys of the two. A key that one side did not keep may have had its
// whole cell there.
func (h *heavy[K]) merge(o *heavy[K]) {
	h.inCells += o.inCells
	both, usual := make([]kept[K], 0, 2*ways), h.usual()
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
		slices.SortStableFunc(both, func(a, b kept[K]) int { return cmp.Compare(b.merit(usual), a.merit(usual)) })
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
	h.inCells = 0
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
		h.inCells += h.cells[i].weight()
	}
}
