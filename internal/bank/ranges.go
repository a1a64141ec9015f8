package bank

import (
	"math"
	"net/netip"
	"slices"
	"sort"

	"flowwatch/internal/measure"
)

// An axisView answers questions about ranges of one axis.
type axisView struct {
	widths [2]uint
	// points are those with counts of their own, in order: all of them if the bank is exact.
	// Each holds the sum of the counts up to and including its own.
	points []countedPoint

	// The rest is set if the bank is sketched.
	axis        *axis
	noise       noise
	lightTotals []tally
}

type countedPoint struct {
	point
	tally
}

type pointRow struct {
	point
	measure.Traffic
}

func (v *View) axis(id axisID) *axisView {
	if v.axes[id] != nil {
		return v.axes[id]
	}
	a := &axisView{widths: id.widths()}
	if v.sketches == nil {
		a.points = make([]countedPoint, len(v.bank.table.flows))
		for i := range a.points {
			f := &v.bank.table.flows[i]
			a.points[i] = countedPoint{id.pointOf(&f.key), f.tally}
		}
	} else {
		a.axis = v.sketches.axes[id]
		a.noise, a.lightTotals = a.axis.heavy.noise(), a.axis.light.totals(make([]tally, len(a.axis.light.nodes)))
		a.points = make([]countedPoint, 0, len(a.axis.heavy.kept))
		for k := range a.axis.heavy.all() {
			a.points = append(a.points, countedPoint{k.key, k.count})
		}
	}
	slices.SortFunc(a.points, func(p, q countedPoint) int { return p.compare(q.point) })
	distinct, sum := a.points[:0], tally{}
	for _, p := range a.points {
		if sum = sum.plus(p.tally); len(distinct) > 0 && distinct[len(distinct)-1].point == p.point {
			distinct = distinct[:len(distinct)-1]
		}
		distinct = append(distinct, countedPoint{p.point, sum})
	}
	a.points, v.axes[id] = distinct, a
	return a
}

// counted returns the sum of the counts of points[from:to].
func (a *axisView) counted(from, to int) (sum tally) {
	if to > 0 {
		sum = a.points[to-1].tally
	}
	if from > 0 {
		sum = sum.minus(a.points[from-1].tally)
	}
	return sum
}

func (a *axisView) row(i int) pointRow {
	if p := a.points[i].point; a.axis != nil {
		return pointRow{p, a.estimate(p)}
	}
	return pointRow{a.points[i].point, a.counted(i, i+1).exactly()}
}

func (a *axisView) estimate(p point) measure.Traffic {
	return a.axis.heavy.estimate(&p, a.axis.heavy.hasher.point(p), a.noise)
}

func (a *axisView) top(n int, by measure.Unit) []pointRow {
	rows := func(yield func(pointRow) bool) {
		for i := 0; i < len(a.points) && yield(a.row(i)); i++ {
		}
	}
	return best(rows, n, func(p, q pointRow) int {
		if order := larger(&p.Traffic, &q.Traffic, by); order != 0 {
			return order
		}
		return p.compare(q.point)
	})
}

// inside returns the bounds of the points that lie in a span.
func (a *axisView) inside(s span) (from, to int) {
	from = sort.Search(len(a.points), func(i int) bool { return a.points[i].compare(s.first) >= 0 })
	to = sort.Search(len(a.points), func(i int) bool { return a.points[i].compare(s.last) > 0 })
	return from, max(from, to)
}

func (a *axisView) traffic(s span) measure.Traffic {
	counted := a.counted(a.inside(s))
	if a.axis == nil {
		return counted.exactly()
	}
	value, low, high := a.lightIn(uint32(s.first.family), s)
	t := between(value.plus(counted), low.plus(counted), high.plus(counted))
	if s != s.first.prefix(a.widths[s.first.family]) {
		return t
	}
	// A single point has a second pair of bounds, from its cell.
	own := a.estimate(s.first)
	return measure.Traffic{Bytes: narrowed(own.Bytes, t.Bytes), Packets: narrowed(own.Packets, t.Packets)}
}

// narrowed returns c within the bounds of o too.
func narrowed(c, o measure.Count) measure.Count {
	low := max(c.Low, o.Low)
	high := max(low, min(c.High, o.High))
	return measure.Count{Value: max(low, min(c.Value, high)), Low: low, High: high}
}

// lightIn returns the traffic that a node of the layers, with those below it, has in a span.
//
// A cell that straddles an end of the span is divided as the traffic that came after it was, so
// far as there is enough of that to go by, and otherwise evenly over its prefix.
func (a *axisView) lightIn(at uint32, s span) (value, low, high tally) {
	n := &a.axis.light.nodes[at]
	depth := uint(n.depth) + 4
	s, overlaps := s.overlap(n.prefix.prefix(depth - 4))
	if !overlaps {
		return value, low, high
	}
	for i, last := s.first.nibble(depth-4), s.last.nibble(depth-4); i <= last; i++ {
		cell, child, below := n.cells[i], n.children[i], tally{}
		if child != 0 {
			below = a.lightTotals[child]
		}
		whole := n.prefix.withBits(uint64(i), depth).prefix(depth)
		part, _ := whole.overlap(s)
		if part == whole {
			all := cell.plus(below)
			value, low, high = value.plus(all), low.plus(all), high.plus(all)
			continue
		}
		var found tally
		if child != 0 {
			var least, most tally
			found, least, most = a.lightIn(child, part)
			low, high = low.plus(least), high.plus(most)
		}
		even := part.size() / whole.size()
		divide := func(cell, below, found int64) int64 {
			share := (float64(found) + even*float64(cell)) / float64(max(1, below+cell))
			return found + min(cell, int64(math.Round(share*float64(cell))))
		}
		value = value.plus(tally{divide(cell.bytes, below.bytes, found.bytes), divide(cell.packets, below.packets, found.packets)})
		high = high.plus(cell)
	}
	return value, low, high
}

// Hosts returns the traffic of the addresses from first to last, which must be of one family.
func (v *View) Hosts(s Side, first, last netip.Addr) measure.Traffic {
	return v.axis(axisID(s)).traffic(span{pointAt(first), pointAt(last).prefix(uint(last.BitLen())).last})
}

// Prefix returns the traffic of the addresses in a prefix.
func (v *View) Prefix(s Side, p netip.Prefix) measure.Traffic {
	return v.axis(axisID(s)).traffic(spanOfPrefix(p))
}

// Ports returns the TCP, UDP and SCTP traffic whose service, the lower of its two ports, lies
// from first to last.
func (v *View) Ports(first, last uint16) measure.Traffic {
	at := func(port uint16) span { return point{hi: uint64(port) << 48, family: 1}.prefix(16) }
	return v.axis(serviceAxis).traffic(span{at(first).first, at(last).last})
}

// PortQuantile returns the least service port that a share q of the packets with ports do not
// exceed. It reports false if there are no such packets.
func (v *View) PortQuantile(q float64) (measure.Count, bool) {
	total := v.Ports(0, math.MaxUint16).Packets.Value
	rank := rankOf(q, total)
	least := func(packets func(measure.Count) int64) int64 {
		return int64(sort.Search(math.MaxUint16, func(port int) bool { return packets(v.Ports(0, uint16(port)).Packets) >= rank }))
	}
	return measure.Count{
		Value: least(func(c measure.Count) int64 { return c.Value }),
		Low:   least(func(c measure.Count) int64 { return c.High }),
		High:  least(func(c measure.Count) int64 { return c.Low }),
	}, total > 0
}
