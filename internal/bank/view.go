package bank

import (
	"cmp"
	"net/netip"
	"slices"

	"flowwatch/flowkey"
	"flowwatch/internal/measure"
)

// A View answers questions about a bank: exactly from the table, or with ranges from the
// sketches. It sorts and sums what it needs on first use, so keep one for many questions and drop
// it afterwards. It is void once the bank changes, and is not safe for concurrent use.
//
// In every ranked list, n is the most rows wanted, and 0 asks for all that the bank holds.
type View struct {
	bank     *Bank
	sketches *sketches // nil if the bank is exact

	flowNoise noise
	flowRows  []FlowRow
	axes      [axisCount]*axisView
	peers     [2]*peerView
	flowSums  *summer
}

// View returns a view of the bank as it is now.
func (b *Bank) View() *View {
	b.settle()
	v := &View{bank: b}
	if b.sketched {
		v.sketches = b.sketches
		v.flowNoise = b.sketches.flows.heavy.noise()
	}
	return v
}

// Bank returns the bank that is viewed.
func (v *View) Bank() *Bank { return v.bank }

// A FlowRow is a flow with its traffic.
type FlowRow struct {
	Key flowkey.Key
	measure.Traffic
}

// A HostRow is an address with its traffic.
type HostRow struct {
	Addr netip.Addr
	measure.Traffic
}

// A ServiceRow is a protocol and the lower of a flow's two ports, with its traffic.
type ServiceRow struct {
	Proto uint8
	Port  uint16
	measure.Traffic
}

// DistinctFlows returns the number of different flows.
func (v *View) DistinctFlows() measure.Count {
	if v.sketches == nil {
		return measure.Exactly(int64(len(v.bank.table.flows)))
	}
	return v.atMostPackets(v.sketches.flows.count())
}

// DistinctHosts returns the number of different addresses on one side.
func (v *View) DistinctHosts(s Side) measure.Count {
	if v.sketches == nil {
		return measure.Exactly(int64(len(v.axis(axisID(s)).points)))
	}
	return v.atMostPackets(v.sketches.axes[s].count())
}

func (v *View) atMostPackets(c measure.Count) measure.Count {
	return rounded(within(c.Real(), 0, float64(v.bank.Totals.IPPackets)))
}

// Flow returns one flow's traffic.
func (v *View) Flow(k flowkey.Key) measure.Traffic {
	hash := v.bank.layout.hasher.flow(&k)
	if v.sketches != nil {
		return v.sketches.flows.heavy.estimate(&k, hash, v.flowNoise)
	}
	if f, _ := v.bank.table.find(&k, hash); f != nil {
		return f.exactly()
	}
	return measure.Traffic{}
}

// heldFlows returns every flow that the bank can name.
func (v *View) heldFlows() []FlowRow {
	switch {
	case v.flowRows != nil:
	case v.sketches == nil:
		v.flowRows = make([]FlowRow, len(v.bank.table.flows))
		for i := range v.flowRows {
			v.flowRows[i] = FlowRow{v.bank.table.flows[i].key, v.bank.table.flows[i].exactly()}
		}
	default:
		h := &v.sketches.flows.heavy
		v.flowRows = make([]FlowRow, 0, len(h.kept))
		for k := range h.all() {
			v.flowRows = append(v.flowRows, FlowRow{k.key, h.estimate(&k.key, k.hash, v.flowNoise)})
		}
	}
	return v.flowRows
}

// TopFlows returns the largest flows.
func (v *View) TopFlows(n int, by measure.Unit) []FlowRow {
	return best(v.heldFlows(), n, func(a, b *FlowRow) int { return compareFlowRows(a, b, by) })
}

func compareFlowRows(a, b *FlowRow, by measure.Unit) int {
	if order := larger(&a.Traffic, &b.Traffic, by); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.Key[4]>>40, b.Key[4]>>40), slices.Compare(a.Key[:], b.Key[:]))
}

// TopHosts returns the largest sources or destinations.
func (v *View) TopHosts(s Side, n int, by measure.Unit) []HostRow {
	top := v.axis(axisID(s)).top(n, by)
	rows := make([]HostRow, len(top))
	for i, p := range top {
		rows[i] = HostRow{p.addr(), p.Traffic}
	}
	return rows
}

// TopServices returns the largest services.
func (v *View) TopServices(n int, by measure.Unit) []ServiceRow {
	top := v.axis(serviceAxis).top(n, by)
	rows := make([]ServiceRow, len(top))
	for i, p := range top {
		rows[i].Proto, rows[i].Port = p.service()
		rows[i].Traffic = p.Traffic
	}
	return rows
}

// larger orders amounts by magnitude, largest first, with the other unit breaking ties.
func larger(a, b *measure.Traffic, by measure.Unit) int {
	size := func(n int64) int64 { return max(n, -n) }
	bytes := cmp.Compare(size(b.Bytes.Value), size(a.Bytes.Value))
	packets := cmp.Compare(size(b.Packets.Value), size(a.Packets.Value))
	if by == measure.Packets && packets != 0 || bytes == 0 {
		return packets
	}
	return bytes
}

// best returns a sorted copy of the first n rows in the given order, or of all if n is 0.
func best[R any](rows []R, n int, order func(a, b *R) int) []R {
	if n <= 0 || n > len(rows) {
		n = len(rows)
	}
	// Gather up to 2n rows that beat the nth best so far, then cut back to n.
	chosen := make([]*R, 0, min(2*n, len(rows)))
	var bar *R
	for i := range rows {
		if len(chosen) == 2*n {
			slices.SortFunc(chosen, order)
			chosen, bar = chosen[:n], chosen[n-1]
		}
		if bar == nil || order(&rows[i], bar) < 0 {
			chosen = append(chosen, &rows[i])
		}
	}
	slices.SortFunc(chosen, order)
	top := make([]R, n)
	for i := range top {
		top[i] = *chosen[i]
	}
	return top
}
