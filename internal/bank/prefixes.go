package bank

import (
	"net/netip"
	"slices"

	"flowwatch/internal/measure"
)

// A PrefixRow is a prefix with its whole traffic.
type PrefixRow struct {
	Prefix netip.Prefix
	measure.Traffic
}

// HeavyPrefixes returns the hierarchical heavy hitters, largest first: the prefixes, of any
// length, whose traffic less that of listed prefixes inside them reaches a share of all IP traffic.
func (v *View) HeavyPrefixes(s Side, share float64, by measure.Unit) []PrefixRow {
	total := tally{v.bank.Totals.IPBytes, v.bank.Totals.IPPackets}
	d := descent{axis: v.axis(axisID(s)), by: by, bar: rankOf(share, total.in(by))}
	d.steps = int64(2 * 129 / share)
	d.visit(point{family: 0}, 0)
	d.visit(point{family: 1}, 0)
	slices.SortFunc(d.rows, func(a, b PrefixRow) int {
		if order := larger(&a.Traffic, &b.Traffic, by); order != 0 {
			return order
		}
		return a.Prefix.Compare(b.Prefix)
	})
	return d.rows
}

// A descent halves every prefix that reaches the bar.
type descent struct {
	axis *axisView
	by   measure.Unit
	bar  int64
	rows []PrefixRow
	// steps bounds the work even if counts have overflowed. No more than 1/share prefixes of one
	// length can reach the bar, or twice that with rounding.
	steps int64
}

// visit lists the heavy prefixes at and inside one, and returns the traffic that they account for.
func (d *descent) visit(p point, bits uint) int64 {
	a, width := d.axis, d.axis.widths[p.family]
	traffic := a.traffic(p.prefix(bits))
	value := traffic.In(d.by).Value
	if value < d.bar || d.steps == 0 {
		return 0
	}
	d.steps--
	if a.axis == nil {
		// Skip to the longest prefix that holds the same hosts.
		from, to := a.inside(p.prefix(bits))
		bits = min(width, a.points[from].common(a.points[to-1].point))
		p = a.points[from].prefix(bits).first
	}
	var listed int64
	if bits < width {
		listed = d.visit(p, bits+1) + d.visit(p.withBits(1, bits+1), bits+1)
	}
	// A value that is mostly a guess is left to a shorter prefix, which is better known.
	if value-listed < d.bar || 2*traffic.In(d.by).Low < value {
		return listed
	}
	d.rows = append(d.rows, PrefixRow{netip.PrefixFrom(p.addr(), int(bits)), traffic})
	return value
}
