package alert

import (
	"math"
	"strings"

	"flowwatch/internal/human"
	"flowwatch/internal/report"
)

// Summary returns a start or end in one line, as in "flood on 192.0.2.1 started: 23.0k pkt/s, 22.9k sources".
func Summary(a *report.Alert) string {
	title := string(a.Kind) + " on " + name(a.Target)
	if a.Kind == report.Scan {
		title = "scan from " + name(a.Target)
	}
	if a.Label != "" {
		title += " (" + a.Label + ")"
	}
	figures := make([]string, len(a.Signals))
	for i, s := range a.Signals {
		figures[i] = figure(s.Name, s.Value.Value)
	}
	if a.State == report.End {
		return title + " ended: now " + strings.Join(figures, ", ")
	}
	return title + " started: " + strings.Join(figures, ", ")
}

// figure returns a signal's value with its unit.
func figure(signal report.SignalName, v float64) string {
	switch signal {
	case report.BitRate:
		return human.Amount(v, "b/s")
	case report.PacketRate:
		return human.PacketRate(v)
	}
	return human.Number(math.Round(v)) + " " + string(signal)
}
