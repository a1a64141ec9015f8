package bank

import (
	"math/bits"
	"slices"

	"flowwatch/flowkey"
)

// witnesses are a sample of spilled flows, whole, drawn in proportion to their weight by priority
// sampling (Duffield, Lund and Thorup, 2007). They answer what the other sketches cannot, such as
// which services one host's traffic is made of.
type witnesses struct {
	held []witness
	// bar is the highest priority that was turned away. A flow lighter than this is held with
	// probability weight/bar.
	bar int64
	// salt makes the draws differ each time that a flow is spilled.
	salt    uint64
	scratch []int64
}

type witness struct {
	key flowkey.Key
	tally
	priority int64 // weight over a uniform draw from (0, 1]
}

const (
	witnessBytes = keyBytes + tallyBytes + 8 + 8 // with its share of the scratch
	maxPriority  = 1 << 62
)

func newWitnesses(n int) witnesses {
	return witnesses{held: make([]witness, 0, n), scratch: make([]int64, n)}
}

func (w *witnesses) absorb(batch []flow) {
	w.salt = fold(w.salt+batch[0].hash+uint64(batch[0].bytes), forFinish)
	for i := range batch {
		f := &batch[i]
		draw := fold(f.hash^w.salt, forWitness)
		if least, _ := bits.Mul64(uint64(w.bar), draw); uint64(f.weight()) > least {
			priority := min(float64(f.weight())*(1<<64)/(float64(draw)+1), maxPriority)
			w.offer(witness{f.key, f.tally, int64(priority)})
		}
	}
}

func (w *witnesses) offer(x witness) {
	if len(w.held) == cap(w.held) && x.priority > w.bar {
		priorities := w.scratch
		for i := range w.held {
			priorities[i] = w.held[i].priority
		}
		slices.Sort(priorities)
		w.raise(priorities[len(priorities)/4])
	}
	if x.priority > w.bar {
		w.held = append(w.held, x)
	}
}

func (w *witnesses) raise(bar int64) {
	w.bar = max(w.bar, bar)
	w.held = slices.DeleteFunc(w.held, func(x witness) bool { return x.priority <= w.bar })
}

func (w *witnesses) merge(o *witnesses) {
	w.raise(o.bar)
	for _, x := range o.held {
		w.offer(x)
	}
}

func (w *witnesses) reset() { w.held, w.bar, w.salt = w.held[:0], 0, 0 }

func (w *witnesses) encode(e *encoder) {
	e.count(w.bar)
	e.count(int64(len(w.held)))
	for i := range w.held {
		e.flowKey(&w.held[i].key)
		e.tally(w.held[i].tally)
		e.count(w.held[i].priority)
	}
}

func (w *witnesses) decode(d *decoder) {
	w.bar = d.count()
	for range d.length(cap(w.held)) {
		x := witness{d.flowKey(), d.tally(), d.count()}
		d.require(x.packets > 0, "a sampled flow has no packets")
		w.offer(x)
	}
}
