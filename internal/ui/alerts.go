package ui

import (
	"fmt"
	"slices"
	"strings"

	"flowwatch/internal/human"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// paintBanner takes a line for each active alert off the top of b, up to most.
func (m *model) paintBanner(b *box, f *frame, most int) {
	alerts := slices.DeleteFunc(slices.Clone(f.Alerts), func(a report.Alert) bool { return !active(a) })
	ink := alarm
	if m.summary {
		alerts, ink = nil, notice
		for _, past := range m.live.alerts {
			alerts = append(alerts, past.Alert)
		}
	}
	for i, a := range alerts[:min(len(alerts), most)] {
		bar := b.cutTop(1)
		bar.fill(" ", ink)
		m.buttons = append(m.buttons, button{bar, func() { m.openView(alertsView) }})
		right := ""
		if more := len(alerts) - most; i == most-1 && more > 0 {
			right = fmt.Sprintf("+%d more", more)
		}
		// Say as much as fits, a whole clause at a time.
		text := " " + m.alertTitle(a)
		for _, clause := range m.alertClauses(a) {
			if width(text+clause+right)+2 > bar.w {
				break
			}
			text += clause
		}
		if withHint := strings.TrimSpace(right + "  9 explains"); i == 0 && width(text+withHint)+3 <= bar.w {
			right = withHint
		}
		if bar.w < 40 {
			right = ""
		}
		bar.put(0, 0, cutEnd(text, bar.w-width(right)-min(2, len(right))), ink)
		bar.putRight(bar.w-1, 0, right, ink)
	}
}

func (m *model) alertTitle(a report.Alert) string {
	word := " on "
	if a.Kind == report.Scan {
		word = " from "
	}
	return strings.ToUpper(string(a.Kind)) + word + m.prefixText(a.Target)
}

func (m *model) alertClauses(a report.Alert) []string {
	var clauses []string
	for i, s := range a.Signals {
		clause := ", " + signalText(s.Name, s.Value.Value)
		if i == 0 {
			clause = ":" + clause[1:]
		}
		clauses = append(clauses, clause)
	}
	if len(a.Services) > 0 {
		service, _ := serviceText(a.Services[0].Proto, a.Services[0].Port)
		clauses = append(clauses, ", top service "+service)
	}
	return append(clauses, ", since "+clock(a.Since, 0))
}

func signalText(name report.SignalName, v float64) string {
	switch name {
	case report.PacketRate:
		return packetScale.rate(v, 1)
	case report.BitRate:
		return human.Amount(v, "b/s")
	}
	return human.Number(v) + " " + strings.ReplaceAll(string(name), "_", " ")
}

// paintAlerts explains the shown interval's active alerts, then those that have ended.
func (m *model) paintAlerts(b box) {
	f, p := m.ranking.shown(), &page{w: b.w}
	log := m.past.alerts
	if m.summary {
		log = m.live.alerts
	} else {
		for _, a := range f.Alerts {
			if active(a) {
				m.explain(p, a, line{{m.alertTitle(a), bad}}.and("active for "+duration(f.End.Sub(a.Since)), plain))
			}
		}
	}
	for _, a := range slices.Backward(log) {
		if m.summary || a.last < f.seq {
			m.explain(p, a.Alert, line{{m.alertTitle(a.Alert), strong}}.and("lasted "+duration(a.until.Sub(a.Since))+"; shown at its height", faint))
		}
	}
	if len(p.lines) == 0 {
		p.section(line{{"No alerts", heading}})
		p.text("Floods, scans and crossed thresholds show here, each with its figures and a filter for its traffic.", faint)
	}
	m.paintPage(b, p)
}

func (m *model) explain(p *page, a report.Alert, title line) {
	if title.width() <= p.w {
		p.section(title)
	} else {
		p.section(line{{strings.ToUpper(string(a.Kind)), title[0].ink}})
		p.field("Target", m.prefixText(a.Target), strong)
		p.field("State", strings.TrimSpace(title[1].text), plain)
	}
	p.field("Since", fullTime(a.Since), plain)
	p.field("Rule", a.Rule, plain)
	for i, s := range a.Signals {
		text := strings.TrimSpace(signalText(s.Name, s.Value.Value) + " " + m.look.margin(s.Value))
		if a.Kind != report.Threshold {
			text += ", usually " + human.Number(s.Baseline)
		}
		p.field(firstOnly(i, "Measured"), text+", limit "+human.Number(s.Limit), strong)
	}
	part := func(name string, t measure.Traffic) string {
		return strings.TrimSpace(fmt.Sprintf("%s %s %s %s", pad(name, 24), padLeft(plural(t.Packets.Value, "packet"), 13),
			padLeft(volume(float64(t.Bytes.Value), measure.Bytes), 8), m.look.margin(t.Packets.Real())))
	}
	for i, s := range a.Services {
		text, name := serviceText(s.Proto, s.Port)
		p.field(firstOnly(i, "Services"), part(text+" "+name, s.Traffic), plain)
	}
	for i, s := range a.SourcePrefixes {
		p.field(firstOnly(i, "Sources"), part(m.prefixText(s.Prefix), s.Traffic), plain)
	}
	p.field("Filter", a.Filter, accent)
}

// firstOnly heads the first of several fields.
func firstOnly(i int, name string) string {
	if i > 0 {
		return ""
	}
	return name
}
