package export

import (
	"slices"

	"flowwatch/internal/human"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// A grid is somewhere to lay out lists for people: a terminal or a page.
type grid interface {
	// list starts a list. The first column's heading is its title, and the last column holds
	// labels and names.
	list(columns []column)
	// row adds a row, whose share of the traffic, if it has one, is above 0.
	row(share float64, cells []string)
}

type column struct {
	Heading string
	Align   human.Align
}

// A lister turns a report's lists into rows of words.
type lister struct {
	grid    grid
	report  *report.Report
	columns []column
	cells   []string
}

func (l *lister) talkers() {
	t := &l.report.Top
	l.flows(t.Flows)
	l.hosts("Top sources", t.Sources)
	l.hosts("Top destinations", t.Destinations)
	l.services(t.Services)
}

func (l *lister) heavyPrefixes() {
	l.prefixes("Heavy source prefixes", l.report.Top.SourcePrefixes)
	l.prefixes("Heavy destination prefixes", l.report.Top.DestinationPrefixes)
}

func (l *lister) fans() {
	l.spreads("Fan-out from", "Destinations", l.report.Top.FanOut)
	l.spreads("Fan-in to", "Sources", l.report.Top.FanIn)
}

func (l *lister) flows(flows []report.Flow) {
	if len(flows) == 0 {
		return
	}
	l.trafficList(false, column{Heading: "Top flows from"}, column{Heading: "To"}, column{Heading: "Service"})
	for i := range flows {
		f := &flows[i]
		l.trafficRow(false, f.Traffic, flowKnown(f), endpoint(f.Src, f.Proto, f.Sport), endpoint(f.Dst, f.Proto, f.Dport), flowService(f))
	}
}

func (l *lister) hosts(title string, hosts []report.Host) {
	if len(hosts) == 0 {
		return
	}
	l.trafficList(true, column{Heading: title})
	for _, h := range hosts {
		l.trafficRow(true, h.Traffic, known(h.Label, h.Name), h.Addr.String())
	}
}

func (l *lister) services(services []report.Service) {
	if len(services) == 0 {
		return
	}
	l.trafficList(true, column{Heading: "Top services"})
	for _, s := range services {
		l.trafficRow(true, s.Traffic, "", service(s.Proto, s.Port))
	}
}

// prefixes lists each prefix indented under the one that holds it, since that one's figures
// include its own.
func (l *lister) prefixes(title string, prefixes []report.Prefix) {
	if len(prefixes) == 0 {
		return
	}
	l.trafficList(true, column{Heading: title})
	children := nest(prefixes)
	var walk func(parent int, indent string)
	walk = func(parent int, indent string) {
		for _, i := range children[parent] {
			p := &prefixes[i]
			l.trafficRow(true, p.Traffic, p.Label, indent+network(p.Prefix))
			walk(i, indent+"  ")
		}
	}
	walk(len(prefixes), "")
}

// nest returns the prefixes directly inside each prefix, and last those inside none, all as
// indexes in rising order.
func nest(prefixes []report.Prefix) (children [][]int) {
	byAddress := make([]int, len(prefixes))
	for i := range byAddress {
		byAddress[i] = i
	}
	slices.SortFunc(byAddress, func(a, b int) int { return prefixes[a].Prefix.Compare(prefixes[b].Prefix) })
	children = make([][]int, len(prefixes)+1)
	open := []int{len(prefixes)}
	for _, i := range byAddress {
		for len(open) > 1 && !prefixes[open[len(open)-1]].Prefix.Overlaps(prefixes[i].Prefix) {
			open = open[:len(open)-1]
		}
		parent := open[len(open)-1]
		children[parent], open = append(children[parent], i), append(open, i)
	}
	for _, c := range children {
		slices.Sort(c)
	}
	return children
}

func (l *lister) spreads(title, peers string, spreads []report.Spread) {
	if len(spreads) == 0 {
		return
	}
	l.list(column{Heading: title}, column{peers, human.Right}, column{"", human.Suffix}, column{})
	for _, s := range spreads {
		l.row(s.Addr.String(), countValue(s.Peers), human.Margin(s.Peers.Real()), known(s.Label, s.Name))
	}
}

// changes gives exact differences in full, since a handful of packets may be the whole story.
func (l *lister) changes(flows []report.Flow) {
	if len(flows) == 0 {
		return
	}
	l.list(column{Heading: "Changed flows from"}, column{Heading: "To"}, column{Heading: "Service"},
		column{"Bytes", human.Right}, column{"", human.Suffix}, column{"Pkts", human.Right}, column{"", human.Suffix}, column{}, column{})
	for i := range flows {
		f := &flows[i]
		l.row(endpoint(f.Src, f.Proto, f.Sport), endpoint(f.Dst, f.Proto, f.Dport), flowService(f),
			signed(countValue(f.Bytes), f.Bytes.Value), human.Margin(f.Bytes.Real()),
			signed(countValue(f.Packets), f.Packets.Value), human.Margin(f.Packets.Real()),
			string(f.Change), flowKnown(f))
	}
}

func (l *lister) list(columns ...column) {
	l.columns = append(l.columns[:0], columns...)
	l.grid.list(l.columns)
}

func (l *lister) row(cells ...string) {
	l.cells = append(l.cells[:0], cells...)
	l.grid.row(0, l.cells)
}

// trafficList starts a list of traffic. A wide one has room for both rates and the share; the
// others give the rate in the unit of the ranking.
func (l *lister) trafficList(wide bool, keys ...column) {
	timed, by := l.report.Seconds > 0, l.report.By
	c := append(append(l.columns[:0], keys...), column{"Bytes", human.Right}, column{"", human.Suffix})
	if timed && (wide || by == measure.Bytes) {
		c = append(c, column{"Rate", human.Right})
	}
	c = append(c, column{"Pkts", human.Right}, column{"", human.Suffix})
	if timed && (wide || by == measure.Packets) {
		c = append(c, column{"Pkts/s", human.Right})
	}
	if wide {
		c = append(c, column{"Share", human.Right})
	}
	l.columns = append(c, column{})
	l.grid.list(l.columns)
}

func (l *lister) trafficRow(wide bool, t measure.Traffic, note string, keys ...string) {
	seconds, by := l.report.Seconds, l.report.By
	whole := l.report.Totals.IPBytes
	if by == measure.Packets {
		whole = l.report.Totals.IPPackets
	}
	share := float64(t.In(by).Value) / float64(max(whole, 1))

	c := append(append(l.cells[:0], keys...), size(t.Bytes.Value), human.Margin(t.Bytes.Real()))
	if seconds > 0 && (wide || by == measure.Bytes) {
		c = append(c, bitRate(t.Bytes.Value, seconds))
	}
	c = append(c, human.Number(float64(t.Packets.Value)), human.Margin(t.Packets.Real()))
	if seconds > 0 && (wide || by == measure.Packets) {
		c = append(c, human.Number(float64(t.Packets.Value)/seconds))
	}
	if wide {
		c = append(c, percent(share))
	}
	l.cells = append(c, note)
	l.grid.row(share, l.cells)
}
