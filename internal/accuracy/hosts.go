package accuracy

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sort"

	"flowwatch/flowkey"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// A host is the exact counts of one address.
type host struct {
	addr netip.Addr
	tally
	peers int64
}

// hosts are those on one side of the flows, in order of address.
type hosts []host

func newHosts(keys []flowkey.Key, flows tallies, side bank.Side) hosts {
	// Sorting by host and then peer counts both without a map. A pair copies the words of a key,
	// since they compare several times faster than addresses looked up by id.
	type pair struct {
		words      [4]uint64 // the host's two, then the peer's
		family, id uint32
	}
	pairs := make([]pair, 0, flows.count)
	for id := range flows.all() {
		k := keys[id]
		p := pair{words: [4]uint64(k[:4]), id: uint32(id)}
		if side == bank.Destination {
			p.words = [4]uint64{k[2], k[3], k[0], k[1]}
		}
		if k.Is6() {
			p.family = 1
		}
		pairs = append(pairs, p)
	}
	slices.SortFunc(pairs, func(a, b pair) int {
		if a.family != b.family {
			return cmp.Compare(a.family, b.family)
		}
		return slices.Compare(a.words[:], b.words[:])
	})
	differs := func(i, words int) bool {
		return i == 0 || pairs[i].family != pairs[i-1].family || !slices.Equal(pairs[i].words[:words], pairs[i-1].words[:words])
	}
	n := 0
	for i := range pairs {
		if differs(i, 2) {
			n++
		}
	}
	all := make(hosts, 0, n)
	for i, p := range pairs {
		if differs(i, 2) {
			end := keys[p.id].Src()
			if side == bank.Destination {
				end = keys[p.id].Dst()
			}
			all = append(all, host{addr: end.Addr()})
		}
		h := &all[len(all)-1]
		if h.tally = h.plus(flows.byID[p.id]); differs(i, 4) {
			h.peers++
		}
	}
	return all
}

// in returns the hosts in a prefix.
func (hs hosts) in(p netip.Prefix) hosts {
	hs = hs[sort.Search(len(hs), func(i int) bool { return !hs[i].addr.Less(p.Addr()) }):]
	return hs[:sort.Search(len(hs), func(i int) bool { return !p.Contains(hs[i].addr) })]
}

// find returns a host, with nothing counted if it was not seen.
func (hs hosts) find(addr netip.Addr) host {
	if found := hs.in(netip.PrefixFrom(addr, addr.BitLen())); len(found) > 0 {
		return found[0]
	}
	return host{addr: addr}
}

// families returns the IPv4 hosts and the IPv6 hosts.
func (hs hosts) families() (v4, v6 hosts) {
	n := sort.Search(len(hs), func(i int) bool { return hs[i].addr.Is6() })
	return hs[:n], hs[n:]
}

func (hs hosts) total() (sum tally) {
	for i := range hs {
		sum = sum.plus(hs[i].tally)
	}
	return sum
}

// entropy returns that of packets over the hosts, in bits.
func (hs hosts) entropy() (bits float64) {
	total := float64(hs.total().packets)
	for i := range hs {
		bits += entropyTerm(float64(hs[i].packets) / total)
	}
	return bits
}

// heavyPrefixes returns the prefixes whose traffic, less that of such prefixes inside them, reaches a share of all.
func (hs hosts) heavyPrefixes(share float64, by measure.Unit) map[netip.Prefix]bool {
	heavy, bar := map[netip.Prefix]bool{}, portion(share, hs.total().in(by))
	// visit returns the traffic of the heavy prefixes at and inside the one that just holds some hosts.
	var visit func(hs hosts, bits int) int64
	visit = func(hs hosts, bits int) (listed int64) {
		all := hs.total().in(by)
		if all < bar {
			return 0
		}
		first, last := hs[0].addr, hs[len(hs)-1].addr
		prefix := func(bits int) netip.Prefix { return netip.PrefixFrom(first, bits).Masked() }
		for bits < first.BitLen() && prefix(bits+1).Contains(last) {
			bits++
		}
		if len(hs) > 1 {
			lower := hs.in(prefix(bits + 1))
			listed = visit(lower, bits+1) + visit(hs[len(lower):], bits+1)
		}
		if all-listed < bar {
			return listed
		}
		heavy[prefix(bits)] = true
		return all
	}
	v4, v6 := hs.families()
	visit(v4, 0)
	visit(v6, 0)
	return heavy
}

// portion returns the least whole amount, from 1 up, that is a share of a total.
func portion(share float64, total int64) int64 {
	// Without the nudge, 7% of 100 would round up to 8.
	return max(1, int64(math.Ceil(share*float64(total)*(1-0x1p-51))))
}
