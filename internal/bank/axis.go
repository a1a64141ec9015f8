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
		block := points[:len(flows)]
		if a.id == serviceAxis {
			for i := range block {
				p := serviceOf(&flows[i].key)
				block[i].key, block[i].hash, block[i].tally = p, h.point(p), flows[i].tally
			}
		} else {
			for i := range block {
				p := hostOf(&flows[i].key, Side(a.id))
				block[i].key, block[i].hash, block[i].tally = p, h.point(p), flows[i].tally
			}
			a.observe(block, measure.Packets)
		}
		for _, i := range light[:a.heavy.absorb(block, &light)] {
			a.light.add(block[i].key, block[i].tally)
		}
	}
}

func (a *axis) merge(o *axis) {
	a.light.merge(&o.light)
	a.census.merge(&o.census)
}
