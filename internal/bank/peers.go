package bank

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sort"

	"flowwatch/internal/measure"
)

// A PeersRow is an address with the number of distinct hosts on the other side of its flows.
type PeersRow struct {
	Addr  netip.Addr
	Peers measure.Count
}

// A peerView holds the distinct pairs of each family, or a sample of them, in the order of the
// hosts on one side.
type peerView [2]struct {
	pairs []pair
	rate  float64 // the chance that a pair is here
}

type pair struct {
	hi, lo uint64 // the host
	peer   uint64 // the other host: its address, or for IPv6 its hash
}

func (p pair) host(family uint64) point { return point{p.hi, p.lo, family} }

func (v *View) peerView(s Side) *peerView {
	if v.peers[s] != nil {
		return v.peers[s]
	}
	pv := &peerView{{rate: 1}, {rate: 1}}
	add := func(ends [2]point) {
		host, peer := ends[s], ends[1-s].hi
		if host.family == 1 {
			peer = v.bank.layout.hasher.point(ends[1-s])
		}
		pv[host.family].pairs = append(pv[host.family].pairs, pair{host.hi, host.lo, peer})
	}
	for i := range v.bank.table.flows {
		k := &v.bank.table.flows[i].key
		add([2]point{hostOf(k, Source), hostOf(k, Destination)})
	}
	if v.sketches != nil {
		p := &v.sketches.pairs
		pv[0].rate, pv[0].pairs = p.v4.rate(), make([]pair, 0, p.v4.n)
		pv[1].rate, pv[1].pairs = p.v6.rate(), make([]pair, 0, p.v6.n)
		for w := range p.v4.all() {
			add([2]point{{hi: w[0] &^ low32}, {hi: w[0] << 32}})
		}
		for w := range p.v6.all() {
			add([2]point{{w[0], w[1], 1}, {w[2], w[3], 1}})
		}
	}
	for family := range pv {
		slices.SortFunc(pv[family].pairs, func(a, b pair) int {
			switch {
			case a.hi != b.hi:
				return cmp.Compare(a.hi, b.hi)
			case a.lo != b.lo:
				return cmp.Compare(a.lo, b.lo)
			}
			return cmp.Compare(a.peer, b.peer)
		})
		pv[family].pairs = slices.Compact(pv[family].pairs)
	}
	v.peers[s] = pv
	return pv
}

// minEvidence is how many sampled pairs it takes for a host to stand out from the many that were
// sampled once or twice by chance.
const minEvidence = 3

// TopPeers returns the sources with the most destinations, or the destinations with the most
// sources. If the pairs are sampled, it leaves out hosts of which the sample says too little.
func (v *View) TopPeers(s Side, n int) []PeersRow {
	type sighting struct {
		point
		seen  int
		value float64
	}
	pv := v.peerView(s)
	var sightings []sighting
	for family, f := range pv {
		for from, to := 0, 0; from < len(f.pairs); from = to {
			host := f.pairs[from].host(uint64(family))
			for to < len(f.pairs) && f.pairs[to].host(host.family) == host {
				to++
			}
			if seen := to - from; f.rate == 1 || seen >= minEvidence {
				sightings = append(sightings, sighting{host, seen, float64(seen) / f.rate})
			}
		}
	}
	sightings = best(sightings, n, func(a, b *sighting) int {
		if a.value != b.value {
			return cmp.Compare(b.value, a.value)
		}
		return a.compare(b.point)
	})
	rows := make([]PeersRow, len(sightings))
	for i, x := range sightings {
		// These hosts were picked for being sampled often, so the lower bound must hold for every
		// host that could have been.
		f := pv[x.family]
		rows[i] = PeersRow{x.addr(), v.scaledUp(s, x.prefix(uint(x.addr().BitLen())), x.seen, f.rate, surprise+math.Log(float64(len(f.pairs))))}
	}
	slices.SortStableFunc(rows, func(a, b PeersRow) int { return cmp.Compare(b.Peers.Value, a.Peers.Value) })
	return rows
}

// scaledUp estimates how many pairs a span of hosts has, from how many were sampled.
func (v *View) scaledUp(s Side, hosts span, seen int, rate, lowSurprise float64) measure.Count {
	if rate == 1 {
		return measure.Exactly(int64(seen))
	}
	low, high := meanBounds(float64(seen), lowSurprise)
	packets := v.axis(axisID(s)).traffic(hosts).Packets.High
	return rounded(within(measure.Real{Value: float64(seen) / rate, Low: low / rate, High: high / rate}, float64(seen), float64(packets)))
}

// Peers returns the number of distinct hosts on the other side of a prefix's flows.
//
// For a sampled prefix of several hosts the range is wide, since one peer may be in many pairs:
// the value takes a peer that was sampled once to stand for many, and any other for itself.
func (v *View) Peers(s Side, p netip.Prefix) measure.Count {
	hosts := spanOfPrefix(p)
	family := hosts.first.family
	f := v.peerView(s)[family]
	from := sort.Search(len(f.pairs), func(i int) bool { return f.pairs[i].host(family).compare(hosts.first) >= 0 })
	to := sort.Search(len(f.pairs), func(i int) bool { return f.pairs[i].host(family).compare(hosts.last) > 0 })
	pairs := v.scaledUp(s, hosts, to-from, f.rate, surprise)
	if p.IsSingleIP() {
		return pairs
	}
	peers := make([]uint64, to-from)
	for i := range peers {
		peers[i] = f.pairs[from+i].peer
	}
	slices.Sort(peers)
	var distinct, once float64
	for i, peer := range peers {
		if i == 0 || peer != peers[i-1] {
			distinct++
			if i == len(peers)-1 || peer != peers[i+1] {
				once++
			}
		}
	}
	if f.rate == 1 {
		return measure.Exactly(int64(distinct))
	}
	return rounded(within(measure.Real{Value: distinct - once + once/f.rate, High: math.Inf(1)}, distinct, float64(pairs.High)))
}
