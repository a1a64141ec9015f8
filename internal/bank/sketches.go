package bank

import (
	"slices"

	"flowwatch/flowkey"
	"flowwatch/internal/measure"
)

// sketches summarise the flows that the table could not keep.
type sketches struct {
	flows     census[flowkey.Key]
	linear    linear
	axes      [axisCount]*axis
	pairs     pairs
	witnesses witnesses
}

// newSketches divides a bank's memory, in thousandths. The shares are set so that at 16 MiB each
// figure of the report has about the same room below its accuracy target.
func newSketches(l *Layout) *sketches {
	hosts := func(which axisID) *axis {
		return newAxis(which,
			newCensus[point](l, pointBytes, shares{heavy: 34, cells: 34, distinct: 15, sample: 26}), l.share(62, nodeBytes))
	}
	return &sketches{
		flows:  newCensus[flowkey.Key](l, keyBytes, shares{heavy: 130, cells: 92, distinct: 15, sample: 62}),
		linear: newLinear(l),
		axes: [axisCount]*axis{
			hosts(sourceAxis),
			hosts(destinationAxis),
			newAxis(serviceAxis, newCensus[point](l, pointBytes, shares{heavy: 12, cells: 8}), l.share(20, nodeBytes)),
		},
		pairs:     newPairs(&l.hasher, l.share(96, pair4Bytes), l.share(80, pair6Bytes)),
		witnesses: newWitnesses(l.share(32, witnessBytes)),
	}
}

func newLinear(l *Layout) linear {
	return linear{
		signs:   make(countSketch, l.share(62, 8)),
		cauchy:  make(cauchySketch, cauchyRows*l.share(32, 8*cauchyRows)),
		strata:  make(strata, strataLevels*l.share(14, 4*strataLevels)),
		peeling: newPeeling(l.settings.Recover),
	}
}

// absorb takes one structure at a time through the whole batch, so that it stays in the cache.
func (s *sketches) absorb(batch []flow) {
	s.linear.absorb(batch)
	s.absorbKeyed(batch)
}

// absorbKeyed updates all but the linear sketches, which another goroutine may update meanwhile.
func (s *sketches) absorbKeyed(batch []flow) {
	var light picked
	for block := range slices.Chunk(batch, blockItems) {
		s.flows.observe(block, measure.Bytes)
		s.flows.heavy.absorb(block, &light)
	}
	for _, a := range s.axes {
		a.absorb(batch)
	}
	for block := range slices.Chunk(batch, blockItems) {
		s.pairs.absorb(block)
	}
	s.witnesses.absorb(batch)
}

func (s *sketches) merge(o *sketches) {
	s.flows.merge(&o.flows)
	s.linear.add(&o.linear, 1)
	for i := range s.axes {
		s.axes[i].merge(o.axes[i])
	}
	s.pairs.merge(&o.pairs)
	s.witnesses.merge(&o.witnesses)
}

// A part is a structure that a bank clears and encodes.
type part interface {
	reset()
	encode(*encoder)
	decode(*decoder)
}

// parts lists every structure, in the order of the encoded form.
func (s *sketches) parts() []part {
	parts := []part{&s.flows, &s.linear, s.pairs.v4, s.pairs.v6, &s.witnesses}
	for i := range s.axes {
		parts = append(parts, &s.axes[i].census, &s.axes[i].light)
	}
	return parts
}

func (s *sketches) reset() {
	for _, p := range s.parts() {
		p.reset()
	}
}
