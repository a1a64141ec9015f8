package export

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"flowwatch/internal/human"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// leftOut lists the frames that the lists do not count, or count in the wrong interval.
func leftOut(t report.Totals) string {
	some := func(n int64, what string) string {
		if n <= 0 {
			return ""
		}
		return human.Commas(n) + " " + what
	}
	return join(", ", some(t.Dropped, "DROPPED before counting"), some(t.Undecoded, "undecoded"),
		some(t.Packets-t.IPPackets-t.Undecoded, "not IP"), some(t.Late, "late"))
}

// alertTitle returns an alert as in "flood on 192.0.2.1 (web)".
func alertTitle(a *report.Alert) string {
	link := " on "
	if a.Kind == report.Scan {
		link = " from "
	}
	title := string(a.Kind) + link + network(a.Target)
	if a.Label != "" {
		title += " (" + a.Label + ")"
	}
	return title
}

// alertFacts explains an alert.
func alertFacts(a *report.Alert) []fact {
	facts := []fact{{"rule", a.Rule}}
	for _, s := range a.Signals {
		facts = append(facts, signal(s))
	}
	var services, sources string
	for _, s := range a.Services {
		services = join(", ", services, service(s.Proto, s.Port)+" ("+packets(s.Packets)+")")
	}
	for _, p := range a.SourcePrefixes {
		sources = join(", ", sources, join(" ", network(p.Prefix), p.Label)+" ("+packets(p.Packets)+")")
	}
	facts = append(facts, fact{"services", services}, fact{"from", sources}, fact{"filter", a.Filter})
	return slices.DeleteFunc(facts, func(f fact) bool { return f.Text == "" })
}

func packets(c measure.Count) string {
	return withMargin(human.Number(float64(c.Value)), c.Real()) + " pkts"
}

func signal(s report.Signal) fact {
	name, show := string(s.Name), func(v float64) string { return human.Number(math.Round(v)) }
	switch s.Name {
	case report.PacketRate:
		name, show = "packet rate", human.PacketRate
	case report.BitRate:
		name, show = "bit rate", func(v float64) string { return human.Amount(v, "b/s") }
	}
	return fact{name, withMargin(show(s.Value.Value), s.Value) + " (baseline " + show(s.Baseline) + ", limit " + show(s.Limit) + ")"}
}

// A fact is a named line of prose.
type fact struct{ Name, Text string }

// totalFacts appends a report's exact totals. Facts that do not apply have no text.
func totalFacts(facts []fact, r *report.Report) []fact {
	seconds := r.Seconds
	facts = append(facts,
		fact{"Traffic", volume(r.Totals.Bytes, r.Totals.Packets, seconds)},
		fact{"Notes", leftOut(r.Totals)})
	for _, i := range r.Interfaces {
		facts = append(facts, fact{"Interface", interfaceText(i, seconds)})
	}
	if s := r.Sensors; s != nil {
		facts = append(facts, fact{"Sensors", strings.Join(s.Included, ", ")}, fact{"MISSING", strings.Join(s.Missing, ", ")})
	}
	return facts
}

// shapeFacts appends what a report says of how its traffic is spread.
func shapeFacts(facts []fact, r *report.Report) []fact {
	if r.Totals.IPPackets == 0 {
		return facts
	}
	d, m := &r.Distinct, &r.Moments
	bits := func(e measure.Real) string { return withMargin(strconv.FormatFloat(e.Value, 'f', 2, 64), e) + " bits" }
	norms := ""
	for _, n := range m.Norms {
		norms += "L" + formatReal(n.P) + " " + withMargin(human.Norm(n.P, n.Norm.Value), n.Norm) + ", "
	}
	return append(facts,
		fact{"Distinct", counted(d.Flows, "flow") + ", " + counted(d.Sources, "source") + ", " + counted(d.Destinations, "destination")},
		fact{"Entropy", bits(m.Entropy.Sources) + " over sources, " + bits(m.Entropy.Destinations) + " over destinations"},
		fact{"Norms", norms + "F2 " + withMargin(human.Plain(m.F2.Value), m.F2)})
}

func interfaceText(i report.Interface, seconds float64) string {
	direction := func(f report.Frames) string {
		if f.Packets == 0 {
			return "nothing"
		}
		return join(" at ", size(f.Bytes), bitRate(f.Bytes, seconds))
	}
	text := i.Name + " received " + direction(i.Received) + ", sent " + direction(i.Sent)
	if i.Dropped > 0 {
		text += ", dropped " + plural(i.Dropped, "packet")
	}
	if i.Down {
		text += ", was DOWN"
	}
	return text
}

// changesText sums up a set of changes.
func changesText(c *report.Changes) string {
	if c.Count.High == 0 {
		return "no flow changed"
	}
	text := counted(c.Count, "flow") + " changed by " + withMargin(size(c.L1.Value), c.L1.Real()) +
		" in all (L2 " + withMargin(human.Amount(c.L2.Value, "B"), c.L2) + ")"
	switch {
	case c.Exact:
		return text + "; all listed, exactly"
	case len(c.Flows) > 0:
		return text + "; the largest:"
	}
	return text
}
