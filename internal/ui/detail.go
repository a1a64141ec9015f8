package ui

import (
	"fmt"
	"net/netip"
	"strings"

	"flowwatch/internal/iana"
	"flowwatch/internal/measure"
)

// A detail is an opened row: its names in full, its ranges, its history and its flows.
type detail struct {
	list list
	subject
}

var detailTitles = [numLists]string{
	flows: "Flow", changes: "Flow", sources: "Source", destinations: "Destination", services: "Service",
	sourcePrefixes: "Source prefix", destinationPrefixes: "Destination prefix", fanOut: "Fan-out", fanIn: "Fan-in",
}

func (d detail) paint(m *model, b box) {
	if d.list == changes {
		d.list = flows
	}
	wide := b.w >= 140
	facts := &page{w: b.w}
	if wide {
		facts.w = b.columns(2)[0].w
	}
	facts.section(line{{detailTitles[d.list], heading}})
	d.addNames(m, facts)
	d.addFigures(m, facts)
	if b.h < len(facts.lines)+3 {
		m.paintPage(b, facts)
		return
	}

	var history box
	if wide {
		halves := b.cutTop(max(len(facts.lines), b.h/3)).columns(2)
		m.paintPage(halves[0], facts)
		history = halves[1]
		b.cutTop(1)
	} else {
		m.paintPage(b.cutTop(len(facts.lines)), facts)
		if b.h >= 6 && !m.summary {
			history = b.cutTop(clamp(b.h*2/5, 3, 12))
		}
	}
	if history.h > 0 && !m.summary {
		m.paintGraph(history, d.graph(m, history.w))
	}

	spec := m.spec(flows)
	if spec.title[0].text = "Its top flows"; d.list == flows {
		spec.title[0].text = "Flows between these hosts"
	}
	spec.only = func(flow subject) bool { return d.owns(d.list, flow) }
	spec.empty = fmt.Sprintf("None is among the link's %d largest flows.", Rows)
	m.paintTable(b, spec)
}

func (d detail) addNames(m *model, p *page) {
	host := func(name, text string, addr netip.Addr) {
		parts := []string{text, m.hostName(addr, true), m.opts.Labels.Addr(addr)}
		if parts[2] != "" {
			parts[2] = "(" + parts[2] + ")"
		}
		p.field(name, strings.Join(strings.Fields(strings.Join(parts, " ")), " "), strong)
	}
	service := func(s subject) {
		text, name := serviceText(s.proto, s.port)
		p.field("Service", text+" "+name, strong)
	}
	switch {
	case d.list == flows:
		from, to := d.addr.String(), d.peer.String()
		if iana.HasPorts(d.proto) {
			from, to = netip.AddrPortFrom(d.addr, d.port).String(), netip.AddrPortFrom(d.peer, d.peerPort).String()
		}
		host("From", from, d.addr)
		host("To", to, d.peer)
		service(d.service())
	case d.list == services:
		service(d.subject)
	case d.list.ofPrefixes() && !d.prefix().IsSingleIP():
		p.field("Prefix", m.prefixText(d.prefix()), strong)
	default:
		host("Address", d.addr.String(), d.addr)
	}
}

// find returns the entry for s in the shown interval, in either ranking.
func (m *model) find(l list, s subject) (entry, bool) {
	for _, by := range [...]measure.Unit{m.unit, 1 - m.unit} {
		for e := range m.ranking.shown().by[by].lists[l].all() {
			if e.subject == s {
				return e, true
			}
		}
	}
	return entry{}, false
}

func (d detail) addFigures(m *model, p *page) {
	traffic := d.list
	peers, peerName := fanOut, "Destinations"
	switch d.list {
	case fanOut:
		traffic = sources
	case destinations, fanIn:
		traffic, peers, peerName = destinations, fanIn, "Sources"
	}
	if e, ok := m.find(traffic, d.subject); ok {
		p.field("Bytes", countRange(e.Bytes), plain)
		p.field("Packets", countRange(e.Packets), plain)
	} else {
		p.field("Bytes", "not listed in this interval", faint)
		p.field("Packets", "not listed in this interval", faint)
	}
	if traffic == sources || traffic == destinations {
		if e, ok := m.find(peers, d.subject); ok {
			p.field(peerName, countRange(e.Bytes), plain)
		} else {
			p.field(peerName, "not listed in this interval", faint)
		}
	}
	if d.list == flows && !m.summary {
		if e, ok := m.find(changes, d.subject); ok {
			p.field("Change", fmt.Sprintf("%s, by %s bytes", e.change, countRange(e.Bytes)), plain)
		} else {
			p.field("Change", "none listed", faint)
		}
	}

	r := m.ranking.sum(traffic, d.subject)[0]
	for i, w := range m.ranking.windows {
		a, rate := r.sums[i], func(v float64) string { return m.scale().rate(v, w.seconds) }
		text := a.text(rate)
		if !a.Exact() {
			text += fmt.Sprintf(" (%s to %s)", rate(a.Low), rate(a.High))
		}
		if a.Value > 0 && w.traffic > 0 {
			text += ", " + percent(a.Value/w.traffic) + " of the traffic"
		}
		if m.summary {
			p.field("Mean rate", text, plain)
			break
		}
		p.field("Last "+m.windowName(i), text, plain)
	}
}

// graph returns the row's history over the last w intervals.
func (d detail) graph(m *model, w int) graph {
	g := graph{title: line{{"History", heading}}.and(m.scale().symbol+"/s", faint), ink: accent}
	if d.list.ofPeers() {
		g.title[1].text, g.ink = " peers per interval", second
	}
	index, found := map[subject]int{d.subject: 0}, make([]amount, 1)
	unlisted := false
	for _, f := range newest(m.ranking.frames, w) {
		f.amounts(d.list, m.unit, index, found)
		s := sample{stamp: f.stamp()}
		switch a := found[0]; {
		case a.bound() && a.Value == 0:
			s.mark, unlisted = "?", true
		case d.list.ofPeers():
			s.value = a.Value
		case f.Seconds() > 0:
			s.value = a.Value * m.scale().factor / f.Seconds()
		}
		s.alert = false // the alert may be about something else
		g.samples = append(g.samples, s)
	}
	if unlisted {
		g.title = g.title.and("(? is off the list)", faint)
	}
	return g
}
