package alert

import (
	"cmp"
	"net/netip"
	"slices"

	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// The floors of the flood rule.
const (
	floodRate    = 5000 // packets a second
	floodPackets = 1000 // in an interval, so that one burst does not make a flood of a short one
	floodSources = 100
)

// A floodRule holds a destination's limits.
type floodRule struct {
	target        netip.Prefix
	rate, sources report.Signal
}

func (r *floodRule) measure(in *interval) ([]report.Signal, bool) {
	rate, sources := r.rate, r.sources
	rate.Value = in.rate(in.now.Prefix(bank.Destination, r.target).Packets)
	sources.Value = sourcesOf(in, r.target, sources.Limit)
	return []report.Signal{rate, sources}, rate.Value.Value >= rate.Limit/2 && sources.Value.Value >= sources.Limit/2
}

func (r *floodRule) explain(in *interval) explanation { return explainAttack(in.now, to(r.target)) }

func (r *floodRule) String() string {
	if r.target.IsSingleIP() {
		return "packet rate and distinct sources far above their recent level"
	}
	return "packet rate and distinct sources far above their recent level, spread over a prefix"
}

// sourcesOf returns a target's distinct sources. If their range straddles a limit, it counts those
// in the flow sample too, which favours heavy traffic and so finds a few hundred reflectors on a busy link.
func sourcesOf(in *interval, target netip.Prefix, limit float64) measure.Real {
	sources := in.now.Peers(bank.Destination, target).Real()
	if sources.Low < limit && limit <= sources.High {
		sources.Low = min(sources.High, max(sources.Low, float64(sampledSources(in.now, target))))
		sources.Value = max(sources.Value, sources.Low)
	}
	return sources
}

// findFloods starts an incident for each new flood, and updates the levels of busy destinations.
func (d *Detector) findFloods(in *interval) {
	total := float64(in.now.Bank().Totals.IPPackets) / in.seconds
	floor := max(floodRate, floodPackets/in.seconds)
	if in.before == nil || total < watchShare*floor {
		return
	}
	s := search{
		in: in, levels: &d.history.floods, allowed: d.allowed, open: d.targets(report.Flood),
		floor: floor, watch: max(watchShare*floor, total/maxBusy),
	}
	d.startFloods(in, s.run())

	// What is under attack teaches nothing, and nor do the prefixes around it.
	open := d.targets(report.Flood)
	for _, n := range s.seen {
		if open.covers(n.prefix) || len(open.within(n.prefix)) > 0 {
			s.levels.keep(n.prefix, n.level)
		} else {
			s.levels.learn(n.prefix, n.level, n.rate)
		}
	}
}

// startFloods starts an incident on each suspect that has no innocent explanation, the largest first.
func (d *Detector) startFloods(in *interval, suspects []*node) {
	slices.SortStableFunc(suspects, func(a, b *node) int { return cmp.Compare(b.rise(), a.rise()) })
	for _, n := range suspects {
		if n.rule == nil {
			continue // already open
		}
		if fromFew(in, n.prefix, nil, d.allowed, n.rise(), n.rate.Low-n.rule.rate.Limit) || shapeOf(in, n.prefix).invited(in) {
			d.startFloods(in, n.parts)
			continue
		}
		if !d.hasRoom(report.Flood) {
			return
		}
		for _, i := range d.incidents {
			if i.kind == report.Flood && i.state != report.End && covers(n.prefix, i.target) {
				i.end(widened)
			}
		}
		d.start(in, subject{report.Flood, n.prefix}, n.rule)
	}
}
