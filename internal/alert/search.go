package alert

import (
	"net/netip"
	"slices"

	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

const (
	// maxBusy bounds the search: a destination needs one part in so many of all packets.
	maxBusy = 1000
	// maxApart is how many floods in one prefix stay separate alerts.
	maxApart = 4
	// mostly is the share of a prefix's rise that puts it down to one part of the prefix.
	mostly = 0.75
	// risingFactor is how far above its level a rate is when the sources before it are noted.
	risingFactor = 1.5
)

// prefixLengths returns the shortest and longest prefix that a flood is put down to, short of a host.
// The longest is a usual subnet, so that the name does not depend on which of its hosts were hit first.
func prefixLengths(p netip.Prefix) (shortest, longest int) {
	if p.Addr().Is4() {
		return 12, 24
	}
	return 32, 64
}

// A search finds where floods are aimed. It halves every busy prefix down to subnets and their busy
// hosts, and on the way back up joins what belongs to one attack.
type search struct {
	in            *interval
	levels        *levels
	allowed, open networks
	floor, watch  float64 // the packet rates from which a destination can be flooded, and is followed

	hosts networks // the busy ones
	seen  []*node  // those whose level is to be kept
}

// A node is a busy destination. It is a suspect once its rate and sources are found to have jumped.
type node struct {
	prefix netip.Prefix
	rate   measure.Real
	level  *level
	rule   *floodRule // of a suspect, unless its incident is already open
	parts  []*node    // the suspects inside it, which it stands for
}

func (n *node) rise() float64 { return n.rate.Value - n.level.value }

// run returns the suspects, no two of which overlap.
func (s *search) run() []*node {
	var hosts []netip.Prefix
	for _, h := range s.in.now.TopHosts(bank.Destination, int(float64(s.in.now.Bank().Totals.IPPackets)/s.in.seconds/s.watch)+1, measure.Packets) {
		if s.in.rate(h.Packets).Value >= s.watch {
			hosts = append(hosts, single(h.Addr))
		}
	}
	s.hosts = newNetworks(hosts)
	_, v4 := s.visit(netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	_, v6 := s.visit(netip.PrefixFrom(netip.IPv6Unspecified(), 0))
	return append(v4, v6...)
}

// visit returns p's node, or nil if it is not busy or too wide, and the suspects at or inside p.
func (s *search) visit(p netip.Prefix) (*node, []*node) {
	rate := s.in.rate(s.in.now.Prefix(bank.Destination, p).Packets)
	if rate.Value < s.watch || s.allowed.covers(p) {
		return nil, nil
	}
	if s.open.covers(p) {
		n := s.follow(p, rate)
		return n, []*node{n}
	}
	shortest, longest := prefixLengths(p)
	var inner []netip.Prefix
	switch {
	case p.Bits() < longest:
		both := halves(p)
		inner = both[:]
	case p.Bits() == longest:
		inner = s.hosts.within(p)
	}
	var largest *node // the part that rose most
	var suspects []*node
	for _, q := range inner {
		n, found := s.visit(q)
		if n != nil && (largest == nil || n.rise() > largest.rise()) {
			largest = n
		}
		suspects = append(suspects, found...)
	}
	switch {
	case p.Bits() < shortest:
		return nil, suspects
	case largest != nil && largest.rate.Value >= rate.Value*15/16 && len(suspects) == 0:
		return largest, suspects // p is little more than that part, and needs no level of its own
	}
	n := s.follow(p, rate)
	if rate.Low >= n.level.limit(s.floor) && s.spread(n, largest, suspects) && s.sourcesJumped(n) {
		n.parts = suspects
		return n, []*node{n}
	}
	return n, suspects
}

// follow returns the node of a busy destination.
func (s *search) follow(p netip.Prefix, rate measure.Real) *node {
	l := s.levels.of(p, func() usual { return s.in.earlierRate(s.in.before.Prefix(bank.Destination, p).Packets) })
	rising := rate.Low > risingFactor*l.value
	if rising && !l.rising {
		l.sources = s.in.earlierPeers(to(p))
	}
	l.rising = rising
	n := &node{prefix: p, rate: rate, level: l}
	s.seen = append(s.seen, n)
	return n
}

// spread reports whether a rise belongs to the whole of n, and not just to its largest part or to the suspects in it.
func (s *search) spread(n, largest *node, suspects []*node) bool {
	// A prefix among the suspects that fills a quarter of n takes in its neighbours.
	fills := func(part *node) bool { return !part.prefix.IsSingleIP() && part.prefix.Bits() <= n.prefix.Bits()+2 }
	switch {
	case len(suspects) > maxApart, len(suspects) > 1 && slices.ContainsFunc(suspects, fills):
		return true
	case largest != nil && largest.rise() >= mostly*n.rise():
		return false
	case len(suspects) == 0:
		return true
	}
	rest, known := n.rate.Low-n.level.value, make(networks, len(suspects))
	for i, part := range suspects {
		rest, known[i] = rest-(part.rate.High-part.level.value), part.prefix
	}
	return rest >= (1-mostly)*n.rise() && !fromFew(s.in, n.prefix, known, s.allowed, rest, rest-n.level.limit(s.floor))
}

// sourcesJumped reports whether n's distinct sources have jumped, and if so gives it its rule.
func (s *search) sourcesJumped(n *node) bool {
	// The limit needs no room above the level's range, as the rate's has: a fall in rate ends a flood by itself.
	level := n.level.sources
	limit := max(floodSources, jump*level.value)
	sure := float64(floodSources) // a sampled prefix's range is too wide to ask more of its low end
	if n.prefix.IsSingleIP() {
		limit = max(limit, level.high)
		sure = limit
	}
	if sources := sourcesOf(s.in, n.prefix, limit); sources.Low < sure || sources.Value < limit {
		return false
	}
	n.rule = &floodRule{
		target:  n.prefix,
		rate:    n.level.signal(report.PacketRate, s.floor),
		sources: report.Signal{Name: report.Sources, Baseline: level.value, Limit: limit},
	}
	return true
}
