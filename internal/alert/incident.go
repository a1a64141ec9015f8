package alert

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/report"
)

const (
	// An incident ends when its target has been calm for minHold, two intervals, and lullFactor
	// times its longest lull (up to maxHold): an attack that has paused before may pause again.
	minHold    = 10 * time.Second
	maxHold    = 10 * time.Minute
	lullFactor = 3
	// maxLife is how long a flood or scan lasts, if that is also ten intervals, before it is taken as normal.
	maxLife = 6 * time.Hour
)

// A subject is what identifies an incident among those that are open.
type subject struct {
	kind   report.AlertKind
	target netip.Prefix
}

// A rule is one kind's test, with the limits that it had for a target when the incident began.
type rule interface {
	// measure returns the target's figures, and whether they are high enough for the incident to go on.
	measure(in *interval) (signals []report.Signal, hot bool)
	explain(in *interval) explanation
	String() string
}

// An outcome is why an incident ended.
type outcome uint8

const (
	calmed   outcome = iota + 1
	cutOff           // by a break in time
	accepted         // as the new normal
	widened          // into an incident on a prefix around it
)

// An incident is an alert over its whole life.
type incident struct {
	subject
	rule    rule
	state   report.AlertState
	outcome outcome

	since, lastHot int64         // the start of its first interval, and the end of its latest hot one
	lasted         time.Duration // the sum of its intervals
	calm, lull     time.Duration // since lastHot, and the longest such time that it came back from

	signals     []report.Signal
	explanation // of the latest hot interval
}

// follow brings the incident up to date with an interval.
func (i *incident) follow(in *interval) {
	var hot bool
	i.signals, hot = i.rule.measure(in)
	i.state, i.lasted = report.Ongoing, i.lasted+in.length
	switch {
	case hot:
		i.heat(in)
		if i.kind != report.Threshold && i.lasted >= maxLife && i.lasted/10 >= in.length {
			i.end(accepted)
		}
	case in.broken:
		i.end(cutOff)
	default:
		i.calm = bank.Between(i.lastHot, in.end)
		if i.calm >= max(minHold, 2*in.length, lullFactor*min(i.lull, maxHold/lullFactor)) {
			i.end(calmed)
		}
	}
}

// heat notes that the target is over its limits in an interval.
func (i *incident) heat(in *interval) {
	if !in.broken {
		i.lull = max(i.lull, bank.Between(i.lastHot, in.start))
	}
	if i.state == report.End { // another threshold has taken over from the one that calmed
		i.state, i.outcome = report.Ongoing, 0
	}
	i.lastHot, i.calm, i.explanation = in.end, 0, i.rule.explain(in)
}

func (i *incident) end(o outcome) { i.state, i.outcome = report.End, o }

// alert returns the incident as it stands, sharing nothing with it.
func (i *incident) alert() report.Alert {
	words := i.rule.String()
	switch {
	case i.outcome == accepted:
		words += "; still high, but for so long that it is now taken as normal"
	case i.outcome == widened:
		words += "; now part of a flood on a wider prefix"
	case i.outcome == cutOff:
		words += "; not seen after a jump in time"
	case i.calm > 0:
		words += fmt.Sprintf("; calm for %s", i.calm)
	}
	signals := slices.Clone(i.signals)
	for n := range signals {
		// Rounding hides the last bits of the arithmetic, which differ between processors.
		s := &signals[n]
		for _, v := range []*float64{&s.Value.Value, &s.Value.Low, &s.Value.High, &s.Baseline, &s.Limit} {
			*v = math.Round(*v*1000) / 1000
		}
	}
	return report.Alert{
		Kind: i.kind, State: i.state, Target: i.target, Since: time.Unix(0, i.since).UTC(), Rule: words, Signals: signals,
		Services: slices.Clone(i.services), SourcePrefixes: slices.Clone(i.sources), Filter: i.filter,
	}
}
