// Package alert raises flood, scan and threshold alerts from each interval's bank.
//
// A rule looks for targets whose figures pass their limits (flood.go, scan.go, threshold.go). The
// built-in rules take their limits from each target's recent level (levels.go), and then ask whether
// the traffic has an innocent shape (shape.go). What they find becomes an incident, which lasts
// until its target has been calm for a while (incident.go). docs/alerts.md gives the rules in full.
//
// An alert starts on the low end of an estimate's range, so that sketch noise starts none.
package alert

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/report"
)

// MaxPerKind is the most alerts of one kind in a report.
const MaxPerKind = 64

// Config says what raises alerts.
type Config struct {
	Interval    time.Duration // the length of a report; 0 if there is only one
	Flood, Scan bool          // the built-in rules
	Thresholds  []Threshold
	Allow       []netip.Prefix
	Warn        func(string) // may be nil
}

// A Detector follows a series of intervals. It is not safe for concurrent use.
type Detector struct {
	cfg       Config
	allowed   networks
	history   history
	incidents []*incident
	warned    map[report.AlertKind]bool
}

// New returns a Detector that has seen nothing.
func New(cfg Config) *Detector {
	return &Detector{cfg: cfg, allowed: newNetworks(cfg.Allow), history: newHistory(), warned: map[report.AlertKind]bool{}}
}

// Observe returns the alerts of the next interval: floods, scans and then thresholds, each oldest
// first. before is the interval that it was last given, or nil. The caller owns the result, which is never nil.
func (d *Detector) Observe(now, before *bank.View) []report.Alert {
	in := d.history.advance(now, before, d.cfg.Interval)
	for _, i := range d.incidents {
		i.follow(in)
	}
	if d.cfg.Flood {
		d.findFloods(in)
	}
	if d.cfg.Scan {
		d.findScans(in)
	}
	d.findExcesses(in)

	slices.SortStableFunc(d.incidents, func(a, b *incident) int { return cmp.Compare(a.kind, b.kind) })
	alerts := make([]report.Alert, len(d.incidents))
	for n, i := range d.incidents {
		alerts[n] = i.alert()
		if i.state == report.End {
			d.history.noteEnd(i)
		}
	}
	d.incidents = slices.DeleteFunc(d.incidents, func(i *incident) bool { return i.state == report.End })
	return alerts
}

// hasRoom reports whether another alert of a kind may start, and warns the first time that none may.
func (d *Detector) hasRoom(kind report.AlertKind) bool {
	n := 0
	for _, i := range d.incidents {
		if i.kind == kind {
			n++
		}
	}
	if n >= MaxPerKind && !d.warned[kind] && d.cfg.Warn != nil {
		d.warned[kind] = true
		d.cfg.Warn(fmt.Sprintf("%d %s alerts are open, which is the most; no more start until some end", n, kind))
	}
	return n < MaxPerKind
}

// start opens an incident.
func (d *Detector) start(in *interval, s subject, r rule) {
	i := &incident{
		subject: s, rule: r, state: report.Start,
		since: in.start, lastHot: in.start, lasted: in.length, lull: d.history.lullBefore(s, in),
	}
	i.signals, _ = r.measure(in)
	i.heat(in)
	d.incidents = append(d.incidents, i)
}

// targets returns those of a kind's incidents, including any that end in this interval.
func (d *Detector) targets(kind report.AlertKind) networks {
	var targets []netip.Prefix
	for _, i := range d.incidents {
		if i.kind == kind {
			targets = append(targets, i.target)
		}
	}
	return newNetworks(targets)
}
