package sketch

import (
	"math/rand/v2"
	"slices"
)

// tableBytes is a table's memory for each key, besides the value: the key and two slots.
const tableBytes = 8 + 2*4

// A table is a map of fixed capacity which, unlike Go's, never allocates.
type table[V any] struct {
	keys   []uint64
	values []V
	slots  []int32 // open addressing, at most half full: 1 + an index of keys, or 0
	hash   scrambler
}

func newTable[V any](capacity int, rng *rand.ChaCha8) table[V] {
	return table[V]{make([]uint64, 0, capacity), make([]V, 0, capacity), make([]int32, 2*capacity), newScrambler(rng)}
}

// slot returns the slot that holds key, or else the empty one where it would go.
func (t *table[V]) slot(key uint64) *int32 {
	i := below(t.hash.of(key), len(t.slots))
	for t.slots[i] != 0 && t.keys[t.slots[i]-1] != key {
		if i++; i == len(t.slots) {
			i = 0
		}
	}
	return &t.slots[i]
}

// find returns the key's value, which stays in place until the next retain, or nil.
func (t *table[V]) find(key uint64) *V {
	if s := *t.slot(key); s != 0 {
		return &t.values[s-1]
	}
	return nil
}

// add puts a key that is absent into a table that is not full.
func (t *table[V]) add(key uint64, value V) *V {
	slot := t.slot(key)
	t.keys, t.values = append(t.keys, key), append(t.values, value)
	*slot = int32(len(t.keys))
	return &t.values[len(t.keys)-1]
}

func (t *table[V]) capacity() int { return len(t.slots) / 2 }

func (t *table[V]) full() bool { return len(t.keys) == t.capacity() }

// retain drops the entries that keep rejects.
func (t *table[V]) retain(keep func(key uint64, value V) bool) {
	keys, values := t.keys, t.values
	t.reset()
	for i, key := range keys {
		if keep(key, values[i]) {
			t.add(key, values[i])
		}
	}
}

func (t *table[V]) reset() {
	t.keys, t.values = t.keys[:0], t.values[:0]
	clear(t.slots)
}

// sorted returns a copy of the keys in order, so that encodings do not depend on arrival.
func (t *table[V]) sorted() []uint64 { return slices.Sorted(slices.Values(t.keys)) }

// ascending reports whether words is whole records of the given length, whose first words strictly rise.
func ascending(words []uint64, length int) bool {
	for i := length; i < len(words); i += length {
		if words[i-length] >= words[i] {
			return false
		}
	}
	return len(words)%length == 0
}
