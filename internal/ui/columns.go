package ui

import (
	"cmp"
	"math"
	"slices"

	"flowwatch/internal/human"
	"flowwatch/internal/measure"
)

// A column is a figure for each row, set flush right.
type column struct {
	heading span
	w       int // with the space before it
	rank    int // columns of higher rank are the first to go when room is short
	cell    func(row) span
}

// A layout is the right-hand part of a table: its columns, then a bar.
type layout struct {
	columns []column
	barW    int
	barName string
	bar     func(row) (fraction float64, ink ink)
}

func (l layout) width() int {
	w := l.barW
	for _, c := range l.columns {
		w += c.w
	}
	return w
}

func (l layout) paintHeadings(b box) {
	x := 0
	for _, c := range l.columns {
		x += c.w
		b.putRight(x, 0, c.heading.text, c.heading.ink)
	}
	if b = b.part(x+1, 0, b.w, 1); l.barName != "" {
		b.title(line{{l.barName, faint}})
	} else {
		b.fill("─", faint)
	}
}

func (l layout) paintRow(b box, r row) {
	x := 0
	for _, c := range l.columns {
		x += c.w
		cell := c.cell(r)
		b.putRight(x, 0, cell.text, cell.ink)
	}
	b.part(x+1, 0, b.w, 1).bar(l.bar(r))
}

const (
	minBarWidth = 6
	maxBarWidth = 41
)

// layOut chooses the columns that fit in w cells beside the names.
func (m *model) layOut(spec tableSpec, t *table, w int) layout {
	names := 15 // an IPv4 address
	switch {
	case spec.list.ofFlows():
		names = 45
	case spec.list.ofPrefixes(), spec.list != services && !spec.brief:
		names = 26
	}
	// Long addresses may take more room, short of what the figures need.
	needed, figures := t.bare[0]+t.bare[1]+t.bare[2]+maxNames-1, 27
	if spec.brief && spec.list.ofFlows() {
		figures = 18
	}
	if spec.list == changes {
		names, needed = names+changeMarkWidth, needed+changeMarkWidth
	}
	names = clamp(needed, names, w-figures)

	var l layout
	if spec.list == changes {
		l = m.changeLayout(t.rows)
	} else {
		l = m.rateLayout(spec, t.rows, w-names)
	}
	if spec.brief && w >= 32 {
		l.barW = minBarWidth
	}
	for len(l.columns) > 1 && l.width() > w-names {
		last := slices.MaxFunc(l.columns, func(a, b column) int { return cmp.Compare(a.rank, b.rank) })
		if last.rank <= 1 && l.width() <= w/2 || last.rank == 2 && w >= 39 {
			break // better to shorten the names than to hide a margin or a share
		}
		l.columns = slices.DeleteFunc(l.columns, func(c column) bool { return c.rank == last.rank })
	}
	if spare := w - names - l.width() + l.barW; spare >= minBarWidth {
		l.barW = clamp(spare/2, minBarWidth, maxBarWidth)
	}
	return l
}

// marginColumn returns a column of ±, or none if every row is exact.
func (m *model) marginColumn(rows []row, rank int, estimate func(row) measure.Real) []column {
	if !slices.ContainsFunc(rows, func(r row) bool { return !estimate(r).Exact() }) {
		return nil
	}
	w := 1 + width(m.look.margin(measure.Real{Value: 100, High: 101}))
	return []column{{w: w, rank: rank, cell: func(r row) span {
		text := m.look.margin(estimate(r))
		if width(text) >= w {
			text = "wide" // more than the value itself
		}
		return span{text, faint}
	}}}
}

// rateLayout has a column for each window, and the row's share of the window that it is sorted by.
func (m *model) rateLayout(spec tableSpec, rows []row, room int) (l layout) {
	order, windows := m.ranking.order, m.ranking.windows[:]
	if m.summary {
		windows = windows[:1]
	}
	withUnit := room >= 64 || m.summary && room >= 40
	for i, window := range windows {
		c := column{heading: span{m.windowName(i), faint}, w: 7, rank: 4 + i}
		ink, marginRank := plain, 8+i
		if i == order {
			c.heading.ink, c.rank, ink, marginRank = strong, 0, strong, 1
		}
		number, per := human.Number, m.scale().factor/window.seconds
		if spec.list.ofPeers() {
			per = 1
		} else if withUnit {
			number, c.w = func(v float64) string { return m.scale().rate(v, m.scale().factor) }, 11
		}
		c.cell = func(r row) span {
			switch a := r.sums[i]; {
			case math.IsInf(per, 0):
				return span{noRate, faint}
			case a.Value == 0:
				return span{a.times(per).text(number), faint}
			default:
				return span{a.times(per).text(number), ink}
			}
		}
		l.columns = append(append(l.columns, c), m.marginColumn(rows, marginRank, func(r row) measure.Real {
			if a := r.sums[i]; !a.bound() {
				a.High -= a.unlisted // too little to show
				if a.High-a.Low > a.Value/1e9 {
					return a.Real
				}
			}
			return measure.Real{}
		})...)
	}

	whole, barInk := windows[order].traffic, accent
	if spec.list.ofPeers() {
		whole, barInk = 0, second
		for _, r := range rows {
			whole = max(whole, r.sums[order].Value)
		}
	}
	share := func(r row) float64 { return r.sums[order].Value / max(whole, 1) }
	l.bar = func(r row) (float64, ink) { return share(r), barInk }
	if spec.list.ofPeers() {
		return l
	}
	if m.summary {
		total := func(r row) span {
			return span{r.sums[order].text(func(v float64) string { return volume(v, m.unit) }), plain}
		}
		l.columns = append(l.columns, column{span{"total", faint}, 9, 4, total})
	}
	l.barName = "share"
	rank := 7
	if spec.brief {
		rank = 2
	}
	l.columns = append(l.columns, column{w: 5, rank: rank, cell: func(r row) span { return span{percent(share(r)), plain} }})
	return l
}

func (m *model) windowName(i int) string {
	if m.summary {
		return "mean"
	}
	return duration(m.ranking.windows[i].span)
}
