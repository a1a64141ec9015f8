package bank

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
	h, hosts := a.heavy.hasher, a.id != serviceAxis
	for i := range batch {
		f := &batch[i]
		p := a.id.pointOf(&f.key)
		hash := h.point(p)
		if hosts {
			a.distinct.add(hash)
			a.sample.count(hash, f.packets)
		}
		if !a.heavy.add(&p, hash, f.tally) {
			a.light.add(p, f.tally)
		}
	}
}

func (a *axis) merge(o *axis) {
	a.light.merge(&o.light)
	a.census.merge(&o.census)
}
