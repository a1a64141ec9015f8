package alert

import (
	"maps"
	"math"
	"net/netip"

	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

const (
	// jump is how many times its recent level a figure must reach.
	jump = 4
	// watchShare is the part of a rule's floor from which a target's level is kept, so that an
	// attack that builds up over several intervals is compared with the time before it.
	watchShare = 0.125
	// maxLevels bounds the levels of one rule. Other targets are compared with the interval before.
	maxLevels = 4096
)

// A usual is the recent level of a figure: its estimate, and the top of its range.
type usual struct{ value, high float64 }

func usualOf(r measure.Real) usual { return usual{r.Value, r.High} }

// limit returns what a figure must reach to have jumped. Half of it, below which an alert ends, is
// still above the whole range of the level.
func (u usual) limit(floor float64) float64 { return max(floor, jump*u.value, 2*u.high) }

func (u usual) signal(name report.SignalName, floor float64) report.Signal {
	return report.Signal{Name: name, Baseline: u.value, Limit: u.limit(floor)}
}

// A level is a moving average of one target's figure.
type level struct {
	usual
	age float64 // the history's, when the target was last seen

	// For floods: whether the packet rate is well above the level, and the distinct sources from
	// just before it rose. Counting those of every prefix in every interval would cost too much.
	rising  bool
	sources usual
}

// levels holds the levels of the busy targets of one rule.
type levels struct {
	known        map[netip.Prefix]*level
	age, lastAge float64
}

func newLevels() levels { return levels{known: map[netip.Prefix]*level{}} }

func (ls *levels) advance(age float64) { ls.lastAge, ls.age = ls.age, age }

func (ls *levels) forget(stale func(netip.Prefix, *level) bool) { maps.DeleteFunc(ls.known, stale) }

// of returns a target's level. If the target was not followed in the last interval, that is the
// greater of its figure then and what is left of any older level.
func (ls *levels) of(p netip.Prefix, earlier func() usual) *level {
	l := ls.known[p]
	if l == nil {
		return &level{usual: earlier()}
	}
	if l.age < ls.lastAge {
		left, e := math.Exp(l.age-ls.lastAge), earlier()
		*l = level{usual: usual{max(left*l.value, e.value), max(left*l.high, e.high)}, age: ls.lastAge}
	}
	return l
}

// learn moves a level towards this interval's figure, and keeps it.
func (ls *levels) learn(p netip.Prefix, l *level, now measure.Real) {
	step := -math.Expm1(ls.lastAge - ls.age)
	l.value += step * (now.Value - l.value)
	l.high += step * (now.High - l.high)
	ls.keep(p, l)
}

// keep carries a level into the next interval as it is, if there is room.
func (ls *levels) keep(p netip.Prefix, l *level) {
	if l.age = ls.age; len(ls.known) < maxLevels {
		ls.known[p] = l
	}
}
