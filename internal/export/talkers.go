package export

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// maxTallied is how many keys of each list a page follows.
const maxTallied = 10 * pageRows

// talkers sums top lists over intervals, for a page that has no summary to draw on.
type talkers struct {
	flows                 tally[report.Flow]
	sources, destinations tally[report.Host]
	services              tally[report.Service]
}

// A talkerKey identifies a row in any one list.
type talkerKey struct {
	src, dst     netip.Addr
	proto        uint8
	sport, dport uint16
}

func flowParts(f *report.Flow) (talkerKey, *measure.Traffic) {
	return talkerKey{f.Src, f.Dst, f.Proto, f.Sport, f.Dport}, &f.Traffic
}

func hostParts(h *report.Host) (talkerKey, *measure.Traffic) {
	return talkerKey{src: h.Addr}, &h.Traffic
}

func serviceParts(s *report.Service) (talkerKey, *measure.Traffic) {
	return talkerKey{proto: s.Proto, dport: s.Port}, &s.Traffic
}

func (t *talkers) add(r *report.Report) {
	t.flows.add(r, r.Top.Flows, flowParts)
	t.sources.add(r, r.Top.Sources, hostParts)
	t.destinations.add(r, r.Top.Destinations, hostParts)
	t.services.add(r, r.Top.Services, serviceParts)
}

func (t *talkers) top(by measure.Unit) report.Top {
	return report.Top{
		Flows: t.flows.top(by, flowParts), Services: t.services.top(by, serviceParts),
		Sources: t.sources.top(by, hostParts), Destinations: t.destinations.top(by, hostParts),
	}
}

// A tally sums one list. A key may have had traffic in intervals whose list left it out, and
// before the tally last forgot it, so the top of its range grows by the most that this could be.
type tally[Row any] struct {
	entries map[talkerKey]*entry[Row]
	serial  int64
	longest int

	unlisted  amount // the most that a key which was never listed can have had
	forgotten amount // the largest excess of a forgotten key
}

type entry[Row any] struct {
	row    Row
	sum    measure.Traffic
	excess amount // the top of its range, less tally.unlisted
	serial int64  // breaks ties
}

// An amount is bytes and packets, indexed by measure.Unit.
type amount [2]int64

func (t *tally[Row]) add(r *report.Report, rows []Row, parts func(*Row) (talkerKey, *measure.Traffic)) {
	if t.entries == nil {
		t.entries = map[talkerKey]*entry[Row]{}
	}
	rows = rows[:min(len(rows), pageRows)]
	t.longest = max(t.longest, len(rows))

	// A key off the list had at most what the list leaves over. If the ranking is exact, it
	// also had no more than the last row.
	rest := amount{measure.Bytes: r.Totals.IPBytes, measure.Packets: r.Totals.IPPackets}
	for i := range rows {
		_, traffic := parts(&rows[i])
		for u := range rest {
			rest[u] = max(rest[u]-traffic.In(measure.Unit(u)).Low, 0)
		}
		if r.Exact && i == len(rows)-1 {
			rest[r.By] = min(rest[r.By], traffic.In(r.By).High)
		}
	}
	for u := range rest {
		t.unlisted[u] += rest[u]
	}

	for i := range rows {
		key, traffic := parts(&rows[i])
		e := t.entries[key]
		if e == nil {
			t.serial++
			e = &entry[Row]{excess: t.forgotten, serial: t.serial}
			t.entries[key] = e
		}
		e.row, e.sum = rows[i], e.sum.Plus(*traffic)
		for u := range rest {
			e.excess[u] += traffic.In(measure.Unit(u)).High - rest[u]
		}
	}
	if len(t.entries) > maxTallied {
		for _, e := range t.ranked(r.By)[maxTallied/2:] {
			key, _ := parts(&e.row)
			delete(t.entries, key)
			for u := range t.forgotten {
				t.forgotten[u] = max(t.forgotten[u], e.excess[u])
			}
		}
	}
}

func (t *tally[Row]) ranked(by measure.Unit) []*entry[Row] {
	return slices.SortedFunc(maps.Values(t.entries), func(a, b *entry[Row]) int {
		return cmp.Or(cmp.Compare(b.sum.In(by).Value, a.sum.In(by).Value), cmp.Compare(a.serial, b.serial))
	})
}

func (t *tally[Row]) top(by measure.Unit, parts func(*Row) (talkerKey, *measure.Traffic)) []Row {
	rows := make([]Row, t.longest)
	for i, e := range t.ranked(by)[:t.longest] {
		rows[i] = e.row
		_, traffic := parts(&rows[i])
		*traffic = e.sum
		traffic.Bytes.High = e.excess[measure.Bytes] + t.unlisted[measure.Bytes]
		traffic.Packets.High = e.excess[measure.Packets] + t.unlisted[measure.Packets]
	}
	return rows
}
