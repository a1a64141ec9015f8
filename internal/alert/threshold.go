package alert

import (
	"net/netip"
	"slices"
	"strings"

	"flowwatch/flowkey"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

const (
	// MaxThresholds is the most thresholds that a user may give.
	MaxThresholds = 4096
	// releaseShare is the part of its limit below which a threshold's target is calm.
	releaseShare = 0.9
)

// A Threshold is a user's limit on the traffic of a host or prefix.
type Threshold struct {
	Prefix   netip.Prefix
	To, From bool // the directions, each of which is held to the limit by itself
	Each     bool // whether the limit is for each host in the prefix, or for their sum
	Unit     measure.Unit
	Limit    float64 // bits or packets a second
}

// A limit is a threshold as it applies to one end.
type limit struct {
	end
	unit     measure.Unit
	most     float64
	baseline float64 // the rate just before it was passed
}

// perSecond returns traffic in bits or packets a second.
func perSecond(t measure.Traffic, unit measure.Unit, seconds float64) measure.Real {
	if unit == measure.Bytes {
		return scaled(t.Bytes.Real(), 8/seconds)
	}
	return scaled(t.Packets.Real(), 1/seconds)
}

func (l *limit) rate(v *bank.View, seconds float64) measure.Real {
	return perSecond(v.Prefix(l.side, l.prefix), l.unit, seconds)
}

func (l *limit) signal() report.SignalName {
	if l.unit == measure.Bytes {
		return report.BitRate
	}
	return report.PacketRate
}

// A thresholdRule holds the limits that one target has passed during its incident.
type thresholdRule struct{ passed []limit }

func (r *thresholdRule) measure(in *interval) (signals []report.Signal, hot bool) {
	for _, l := range r.passed {
		s := report.Signal{Name: l.signal(), Value: l.rate(in.now, in.seconds), Baseline: l.baseline, Limit: l.most}
		signals, hot = append(signals, s), hot || s.Value.Value > releaseShare*l.most
	}
	return signals, hot
}

func (r *thresholdRule) explain(in *interval) explanation {
	first := r.passed[0]
	chosen, filter, whole := first.has, first.filter(), in.now.Prefix(first.side, first.prefix)
	if slices.ContainsFunc(r.passed, func(l limit) bool { return l.side != first.side }) {
		chosen = func(k flowkey.Key) bool { return to(first.prefix).has(k) || from(first.prefix).has(k) }
		whole = in.now.Prefix(bank.Source, first.prefix).Plus(in.now.Prefix(bank.Destination, first.prefix))
		_, filter, _ = strings.Cut(filter, " ")
	}
	e, _ := explain(in.now, chosen, first.prefix.Addr().Is6(), first.unit)
	e.filter = filter
	return e.limitTo(whole)
}

func (r *thresholdRule) String() string {
	words := make([]string, len(r.passed))
	for i, l := range r.passed {
		verb := "receives"
		if l.side == bank.Source {
			verb = "sends"
		}
		words[i] = verb + " more than " + figure(l.signal(), l.most)
	}
	return strings.Join(words, ", and ")
}

// findExcesses starts an incident for each target that has passed a threshold, or adds to the one that it has.
func (d *Detector) findExcesses(in *interval) {
	totals := in.now.Bank().Totals
	all := measure.Traffic{Bytes: measure.Exactly(totals.IPBytes), Packets: measure.Exactly(totals.IPPackets)}
	var hosts [2][2][]bank.HostRow // by side and unit, made when first needed
	for _, t := range d.cfg.Thresholds {
		if perSecond(all, t.Unit, in.seconds).Value <= t.Limit {
			continue
		}
		for _, side := range t.sides() {
			if !t.Each {
				d.check(in, limit{end: end{side, t.Prefix}, unit: t.Unit, most: t.Limit})
				continue
			}
			if hosts[side][t.Unit] == nil {
				hosts[side][t.Unit] = in.now.TopHosts(side, 0, t.Unit)
			}
			for _, h := range hosts[side][t.Unit] {
				if perSecond(h.Traffic, t.Unit, in.seconds).Value <= t.Limit {
					break
				}
				if t.Prefix.Contains(h.Addr) && !d.allowed.contains(h.Addr) {
					d.check(in, limit{end: end{side, single(h.Addr)}, unit: t.Unit, most: t.Limit})
				}
			}
		}
	}
}

func (t *Threshold) sides() (sides []bank.Side) {
	if t.To {
		sides = append(sides, bank.Destination)
	}
	if t.From {
		sides = append(sides, bank.Source)
	}
	return sides
}

// check acts on a limit if it has been passed.
func (d *Detector) check(in *interval, l limit) {
	if l.rate(in.now, in.seconds).Low <= l.most {
		return
	}
	if in.before != nil {
		l.baseline = l.rate(in.before, in.before.Bank().Covered.Seconds()).Value
	}
	s := subject{report.Threshold, l.prefix}
	at := slices.IndexFunc(d.incidents, func(i *incident) bool { return i.subject == s })
	if at < 0 {
		if d.hasRoom(report.Threshold) {
			d.start(in, s, &thresholdRule{[]limit{l}})
		}
		return
	}
	i := d.incidents[at]
	r := i.rule.(*thresholdRule)
	if !slices.ContainsFunc(r.passed, func(o limit) bool { return o.end == l.end && o.unit == l.unit && o.most == l.most }) {
		r.passed = append(r.passed, l)
		i.signals, _ = r.measure(in)
		i.heat(in)
	}
}
