package bank

import (
	"iter"
	"math"
	"slices"

	"flowwatch/internal/measure"
)

// MinNorm and MaxNorm bound the p of a norm, to where a float64 holds the result.
const (
	MinNorm = 0.05
	MaxNorm = 100
)

func (v *View) flowSummer() *summer {
	switch {
	case v.flowSums != nil:
	case v.sketches == nil:
		sizes := make([]float64, len(v.bank.table.flows))
		for i := range sizes {
			sizes[i] = float64(v.bank.table.flows[i].bytes)
		}
		v.flowSums = exactSummer(sizes, v.bank.Totals.IPBytes)
	default:
		v.flowSums = v.sketches.flows.summer(measure.Bytes, v.bank.Totals.IPBytes, v.flowNoise)
	}
	return v.flowSums
}

// F2 returns the sum of the squares of the flows' bytes.
func (v *View) F2() measure.Real {
	if v.sketches == nil || v.sketches.flows.sample.complete() {
		return v.flowSummer().sum(func(x float64) float64 { return x * x })
	}
	known := wellKnown(v.heldFlows)
	signs := slices.Clone(v.sketches.linear.signs)
	signs.absorb(v.bank.layout.negated(known))
	return sumOfSquares(known, signs)
}

// Norm returns the ℓp norm of the flows' bytes.
func (v *View) Norm(p float64) measure.Real {
	total := float64(v.bank.Totals.IPBytes)
	switch p {
	case 1:
		return measure.Real{Value: total, Low: total, High: total}
	case 2:
		return mapped(v.F2(), math.Sqrt)
	}
	s := v.flowSummer()
	scale := s.largest() // keeps high powers finite
	sum := s.sum(func(x float64) float64 { return math.Pow(x/scale, p) })
	norm := mapped(sum, func(f float64) float64 { return scale * math.Pow(max(0, f), 1/p) })
	if s.rate == 1 {
		return norm
	}
	// The norm lies between those of one flow with everything and of equal flows.
	even := total * math.Pow(float64(max(1, v.DistinctFlows().High)), 1/p-1)
	return within(norm, min(total, even), max(total, even))
}

// Entropy returns the Shannon entropy, in bits, of packets over the hosts on one side.
func (v *View) Entropy(side Side) measure.Real {
	a, packets := v.axis(axisID(side)), v.bank.Totals.IPPackets
	var s *summer
	if a.axis == nil {
		sizes := make([]float64, len(a.points))
		for i := range sizes {
			sizes[i] = float64(a.counted(i, i+1).packets)
		}
		s = exactSummer(sizes, packets)
	} else {
		s = a.axis.summer(measure.Packets, packets, a.noise)
	}
	n := float64(max(1, packets))
	e := s.sum(func(x float64) float64 { return x / n * math.Log2(n/x) })
	if s.rate == 1 {
		return e
	}
	return within(e, 0, math.Log2(float64(max(1, v.DistinctHosts(side).High))))
}

// wellKnown returns the largest rows whose bytes are known to a quarter. Taking them out of a
// linear sketch leaves it only the many small flows, which it estimates well.
func wellKnown(rows iter.Seq[FlowRow]) []FlowRow {
	return largestFlows(func(yield func(FlowRow) bool) {
		for r := range rows {
			if size := magnitudes(r.Bytes); size.Low > 0 && 4*(size.High-size.Low) <= size.Low && !yield(r) {
				return
			}
		}
	}, 512, measure.Bytes)
}

// negated returns flows that take the rows' values out of a linear sketch.
func (l *Layout) negated(rows []FlowRow) []flow {
	flows := make([]flow, len(rows))
	for i, r := range rows {
		flows[i] = flow{r.Key, l.hasher.flow(&r.Key), valueOf(r.Traffic).negated()}
	}
	return flows
}

// slack returns the most by which a count's value may be wrong.
func slack(c measure.Count) float64 { return float64(max(c.High-c.Value, c.Value-c.Low)) }

// sumOfSquares adds the known rows to the sketch of the rest, which holds their errors too.
func sumOfSquares(known []FlowRow, rest countSketch) measure.Real {
	e := rest.f2()
	for _, r := range known {
		e.Low -= slack(r.Bytes) * slack(r.Bytes)
	}
	e.Low = max(0, e.Low)
	for _, r := range known {
		size := magnitudes(r.Bytes)
		e = measure.Real{Value: e.Value + size.Value*size.Value, Low: e.Low + size.Low*size.Low, High: e.High + size.High*size.High}
	}
	return e
}

// sumOfMagnitudes adds the known rows to the sketch of the rest, which holds their errors too.
func sumOfMagnitudes(known []FlowRow, rest cauchySketch) measure.Real {
	e := rest.l1()
	for _, r := range known {
		size := magnitudes(r.Bytes)
		e = measure.Real{Value: e.Value + size.Value, Low: e.Low + size.Low - slack(r.Bytes), High: e.High + size.High}
	}
	return e
}
