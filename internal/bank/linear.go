package bank

// linear holds the sketches that are linear in the flows' traffic. Subtracting one bank's from
// another's gives the sketches of the difference, in which equal flows cancel without trace.
// All counters are integers that wrap, so the cancelling is exact.
type linear struct {
	signs   countSketch  // ℓ2
	cauchy  cauchySketch // ℓ1
	strata  strata       // ℓ0
	peeling peeling      // the flows themselves, if they are few
}

func (l *linear) absorb(batch []flow) {
	l.signs.absorb(batch)
	l.cauchy.absorb(batch)
	l.strata.absorb(batch)
	l.peeling.absorb(batch)
}

// add adds sign times o.
func (l *linear) add(o *linear, sign int64) {
	addCounters(l.signs, o.signs, sign)
	addCounters(l.cauchy, o.cauchy, sign)
	addCounters(l.strata, o.strata, sign)
	addCounters(l.peeling.narrow, o.peeling.narrow, sign)
	addCounters(l.peeling.wide, o.peeling.wide, sign)
}

// mark returns one number that stands for both units of an amount. It is linear in them, and
// is zero only if both are, but for amounts beyond any link.
func (t tally) mark() uint64 { return uint64(t.bytes) + uint64(t.packets)*forFinish }

func (l *linear) reset() {
	clear(l.signs)
	clear(l.cauchy)
	clear(l.strata)
	clear(l.peeling.narrow)
	clear(l.peeling.wide)
}

func (l *linear) encode(e *encoder) {
	for _, counters := range [][]int64{l.signs, l.cauchy} {
		for _, c := range counters {
			e.signed(c)
		}
	}
	for _, c := range l.strata {
		e.halfWord(c)
	}
	for _, counters := range [][]uint64{l.peeling.narrow, l.peeling.wide} {
		for _, c := range counters {
			e.word(c)
		}
	}
}

func (l *linear) decode(d *decoder) {
	for _, counters := range [][]int64{l.signs, l.cauchy} {
		for i := range counters {
			counters[i] = d.signed()
		}
	}
	for i := range l.strata {
		l.strata[i] = d.halfWord()
	}
	for _, counters := range [][]uint64{l.peeling.narrow, l.peeling.wide} {
		for i := range counters {
			counters[i] = d.word()
		}
	}
}
