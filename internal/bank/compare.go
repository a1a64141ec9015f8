package bank

import (
	"iter"
	"math"
	"slices"

	"flowwatch/internal/measure"
)

// A Difference is one bank's traffic minus another's. A flow has changed if its bytes or
// its packets differ.
type Difference struct {
	Count measure.Count // of changed flows
	L1    measure.Count // of the differences in bytes
	L2    measure.Real

	before, after *View
	rows          iter.Seq[FlowRow]
	complete      bool // rows are all the changed flows, with exact differences
}

// A ChangeRow is a changed flow with its signed difference.
type ChangeRow struct {
	FlowRow
	// New and Gone say that the flow was absent before, or after. A sketched bank can tell that
	// only of flows that are large on the other side.
	New, Gone bool
}

// Compare returns after minus before. It fails if their banks have different settings.
// The result is void once either bank changes.
func Compare(before, after *View) (*Difference, error) {
	l := after.bank.layout
	if err := before.bank.layout.identity.match(l.identity); err != nil {
		return nil, err
	}
	d := &Difference{before: before, after: after}
	if before.sketches == nil && after.sketches == nil {
		d.setComplete(d.heldChanges)
		return d, nil
	}
	delta := newLinear(l)
	after.addTo(&delta, 1)
	before.addTo(&delta, -1)
	flows, all := delta.peeling.peel(&l.hasher)
	if !all {
		d.estimate(&delta)
		return d, nil
	}
	rows := make([]FlowRow, len(flows))
	for i, f := range flows {
		rows[i] = FlowRow{f.key, f.exactly()}
	}
	d.setComplete(slices.Values(rows))
	return d, nil
}

// addTo adds sign times the bank's flows to linear sketches.
func (v *View) addTo(sum *linear, sign int64) {
	if v.sketches != nil {
		sum.add(&v.sketches.linear, sign)
		return
	}
	for _, f := range v.bank.table.flows {
		f.tally = tally{sign * f.bytes, sign * f.packets}
		sum.absorb([]flow{f})
	}
}

// heldChanges yields the flows that either bank can name and that have changed for certain.
func (d *Difference) heldChanges(yield func(FlowRow) bool) {
	more := func(r FlowRow) bool {
		return magnitudes(r.Bytes).Low == 0 && magnitudes(r.Packets).Low == 0 || yield(r)
	}
	for r := range d.after.heldFlows {
		if !more(FlowRow{r.Key, r.Minus(d.before.Flow(r.Key))}) {
			return
		}
	}
	for r := range d.before.heldFlows {
		// A flow that the later bank has counted was given above.
		if now := d.after.Flow(r.Key); now.Packets.Low == 0 && !more(FlowRow{r.Key, now.Minus(r.Traffic)}) {
			return
		}
	}
}

func (d *Difference) setComplete(rows iter.Seq[FlowRow]) {
	var sizes []float64
	var l1 int64
	for r := range rows {
		size := max(r.Bytes.Value, -r.Bytes.Value)
		l1, sizes = l1+size, append(sizes, float64(size))
	}
	d.rows, d.complete = rows, true
	d.Count, d.L1 = measure.Exactly(int64(len(sizes))), measure.Exactly(l1)
	d.L2 = mapped(exactSummer(sizes, l1).sum(func(x float64) float64 { return x * x }), math.Sqrt)
}

func (d *Difference) estimate(delta *linear) {
	d.rows = d.heldChanges
	was, is := d.before.DistinctFlows(), d.after.DistinctFlows()
	d.Count = rounded(within(delta.strata.count().Real(), max(1, magnitudes(is.Minus(was)).Low), float64(is.Plus(was).High)))

	known := wellKnown(d.rows)
	out := d.after.bank.layout.negated(known)
	delta.signs.absorb(out)
	delta.cauchy.absorb(out)
	a, b := float64(d.before.bank.Totals.IPBytes), float64(d.after.bank.Totals.IPBytes)
	d.L1 = rounded(within(sumOfMagnitudes(known, delta.cauchy), math.Abs(b-a), a+b))
	d.L2 = within(mapped(sumOfSquares(known, delta.signs), math.Sqrt), 0, a+b)
}

// Exact reports whether at most Settings.Recover flows changed, and all were recovered.
func (d *Difference) Exact() bool {
	return d.complete && d.Count.Value <= int64(d.after.bank.layout.settings.Recover)
}

// Top returns every change if the difference is exact, and otherwise the n largest that are
// certain to be changes.
func (d *Difference) Top(n int, by measure.Unit) []ChangeRow {
	if d.Exact() {
		n = 0
	}
	top := largestFlows(d.rows, n, by)
	rows := make([]ChangeRow, len(top))
	for i, r := range top {
		was, is := d.before.Flow(r.Key), d.after.Flow(r.Key)
		rows[i] = ChangeRow{r, d.absent(was, is, r.Packets.Value), d.absent(is, was, -r.Packets.Value)}
	}
	return rows
}

// absent reports whether a flow is absent here, given its traffic there and how many more packets
// it has there. If the change is estimated, a flow is taken for absent when it has been counted
// there and is less than a twentieth of that here.
func (d *Difference) absent(here, there measure.Traffic, more int64) bool {
	if d.complete {
		return here.Packets.High == 0 || there.Packets.High == more
	}
	return here.Packets.High == 0 || here.Packets.Low == 0 && 20*here.Bytes.High < there.Bytes.Low
}

// NewHosts returns how many hosts on one side are in the later bank but not the earlier.
func (d *Difference) NewHosts(s Side) measure.Count {
	was, is := d.before.hostSample(s), d.after.hostSample(s)
	threshold := min(was.threshold, is.threshold)
	var fresh float64
	for _, key := range is.keys {
		if _, old := slices.BinarySearch(was.keys, key); !old && fold(key, forSample) <= threshold {
			fresh++
		}
	}
	if threshold == math.MaxUint64 {
		return measure.Exactly(int64(fresh))
	}
	e := population(fresh, float64(threshold)/(1<<64), surprise)
	before, after := d.before.DistinctHosts(s), d.after.DistinctHosts(s)
	return rounded(within(e, max(fresh, float64(after.Low-before.High)), float64(after.High)))
}

// A hostSample holds the sorted hashes of the hosts that a sample with a threshold takes.
type hostSample struct {
	keys      []uint64
	threshold uint64
}

func (v *View) hostSample(s Side) hostSample {
	h := hostSample{threshold: math.MaxUint64}
	if v.sketches == nil {
		for _, p := range v.axis(axisID(s)).points {
			h.keys = append(h.keys, v.bank.layout.hasher.point(p.point))
		}
	} else {
		sample := v.sketches.axes[s].sample
		h.threshold = sample.threshold
		for item := range sample.all() {
			h.keys = append(h.keys, item[0])
		}
	}
	slices.Sort(h.keys)
	return h
}
