package bank

import (
	"slices"

	"flowwatch/internal/measure"
)

// An axis counts traffic by source, by destination or by service. Heavy points have their own
// counts, and the traffic of all others is in the dyadic layers, so the traffic of a range is the
// sum of the two.
type axis struct {
	id axisID
	census[point]
	light layers
}

func newAxis(id axisID, c census[point], nodes int) *axis {
	a := &axis{id: id, census: c, light: newLayers(id.widths(), nodes)}
	a.heavy.evicted = func(p *point, t tally) { a.light.add(*p, t) }
	return a
}

func (a *axis) absorb(batch []flow) {
	var points [blockItems]item[point]
	var light picked
	h := *a.heavy.hasher
	a.light.fetch(len(batch))
	for flows := range slices.Chunk(batch, blockItems) {
		block := points[:a.gather(flows, &points)]
		for i := range block {
			block[i].hash = h.point(block[i].key)
		}
		if a.id != serviceAxis {
			a.observe(block, measure.Packets)
		}
		for _, i := range light[:a.heavy.absorb(block, &light)] {
			a.light.add(block[i].key, block[i].tally)
		}
	}
}

// gather lists the points of a block of flows, and returns how many. It sums runs of one point,
// which is most of what a flood's destinations and services are.
func (a *axis) gather(flows []flow, points *[blockItems]item[point]) int {
	n, last, sum := 0, point{family: 2}, tally{}
	add := func(p point, t tally) {
		fresh := oneIf((p.hi^last.hi)|(p.lo^last.lo)|(p.family^last.family) != 0)
		keep := int64(fresh - 1)
		n, last, sum = n+fresh, p, tally{sum.bytes & keep, sum.packets & keep}.plus(t)
		points[uint8(n-1)].key, points[uint8(n-1)].tally = p, sum
	}
	if side := Side(a.id); a.id == serviceAxis {
		for i := range flows {
			add(serviceOf(&flows[i].key), flows[i].tally)
		}
	} else {
		for i := range flows {
			add(hostOf(&flows[i].key, side), flows[i].tally)
		}
	}
	return n
}

func (a *axis) merge(o *axis) {
	a.light.merge(&o.light)
	a.census.merge(&o.census)
}
