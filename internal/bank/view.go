package bank

import (
	"net/netip"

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
	axes      [axisCount]*axisView
	pairs     *pairView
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

// heldFlows yields every flow that the bank can name.
func (v *View) heldFlows(yield func(FlowRow) bool) {
	if v.sketches != nil {
		h := &v.sketches.flows.heavy
		for k := range h.all() {
			if !yield(FlowRow{k.key, h.estimate(&k.key, k.hash, v.flowNoise)}) {
				return
			}
		}
	}
	for i := range v.bank.table.flows {
		if f := &v.bank.table.flows[i]; !yield(FlowRow{f.key, f.exactly()}) {
			return
		}
	}
}

// TopFlows returns the largest flows.
func (v *View) TopFlows(n int, by measure.Unit) []FlowRow { return largestFlows(v.heldFlows, n, by) }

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
