package bank

import "slices"

// layers are dyadic layers, one every four bits, that are kept only where the traffic is: a tree
// whose nodes have a cell for each of 16 longer prefixes. A cell takes its prefix's traffic until
// it grows heavy, and then gets a node of its own. When nodes run out the lighter half are folded
// back into their parents' cells, as in a q-digest (Shrivastava et al., 2004).
//
// Every byte is in one cell on its point's path. So a range has at least the cells inside it, and
// at most those plus the cells that straddle its ends; these bounds always hold. A child may lie
// many layers below its parent, so IPv6 costs about as few steps as IPv4.
type layers struct {
	nodes  []node // the first two are the families' roots
	free   []uint32
	widths [2]uint
	// limit is the weight past which a cell gets a node. It only grows.
	limit int64

	fetched        int64 // means nothing, but keeps the loads of fetch from being optimised away
	scratchTotals  []tally
	scratchWeights []int64
}

type node struct {
	prefix   point
	depth    uint32     // bits in prefix
	children [16]uint32 // 0 for none
	cells    [16]tally
}

const (
	nodeBytes = pointBytes + 8 + 16*4 + 16*tallyBytes + 4 + tallyBytes + 8 // with its share of the lists
	roots     = 2
	minNodes  = 8
)

func newLayers(widths [2]uint, nodes int) layers {
	nodes = max(nodes, minNodes)
	l := layers{
		nodes: make([]node, nodes), free: make([]uint32, 0, nodes), widths: widths,
		scratchTotals: make([]tally, nodes), scratchWeights: make([]int64, nodes),
	}
	l.reset()
	return l
}

func (l *layers) reset() {
	l.nodes[0], l.nodes[1] = node{}, node{prefix: point{family: 1}}
	l.free, l.limit = l.free[:0], 0
	for i := len(l.nodes) - 1; i >= roots; i-- {
		l.free = append(l.free, uint32(i))
	}
}

// fetch loads the whole tree into the cache, if that costs less than waiting for it at every step
// of so many updates.
func (l *layers) fetch(updates int) {
	if updates < 2*len(l.nodes) {
		return
	}
	var sum int64
	for i := range l.nodes {
		n := &l.nodes[i]
		sum += int64(n.depth+n.children[8]) + n.cells[0].bytes + n.cells[4].bytes + n.cells[8].bytes + n.cells[12].bytes
	}
	l.fetched = sum
}

func (l *layers) add(p point, t tally) {
	if len(l.free) < 2 {
		l.prune()
	}
	n := &l.nodes[p.family]
	for {
		i := p.nibble(uint(n.depth))
		child := n.children[i]
		if child == 0 {
			sum := n.cells[i].plus(t)
			last := l.widths[p.family&1] - 4
			if sum.weight() <= l.limit || uint(n.depth) == last {
				n.cells[i] = sum
				return
			}
			// Guess that the traffic is all near this point. A point that is not forks the path.
			child = l.newNode(p, last)
			n.children[i] = child
		}
		next := &l.nodes[child]
		if next.depth != n.depth+4 {
			if shared := p.common(next.prefix); shared < uint(next.depth) {
				next = l.fork(&n.children[i], shared&^3)
			}
		}
		n = next
	}
}

func (l *layers) newNode(p point, depth uint) uint32 {
	at := l.free[len(l.free)-1]
	l.free = l.free[:len(l.free)-1]
	l.nodes[at] = node{prefix: p.prefix(depth).first, depth: uint32(depth)}
	return at
}

// fork puts a new node, of the given depth, between a parent and its child.
func (l *layers) fork(link *uint32, depth uint) *node {
	child := *link
	*link = l.newNode(l.nodes[child].prefix, depth)
	n := &l.nodes[*link]
	n.children[l.nodes[child].prefix.nibble(depth)] = child
	return n
}

// graft adds the cells of another tree's node to the node with the same prefix, made if need be.
func (l *layers) graft(o *node) {
	if len(l.free) < 2 {
		l.prune()
	}
	n := &l.nodes[o.prefix.family]
	for n.depth < o.depth {
		link := &n.children[o.prefix.nibble(uint(n.depth))]
		if *link == 0 {
			*link = l.newNode(o.prefix, uint(o.depth))
		}
		n = &l.nodes[*link]
		if shared := min(o.prefix.common(n.prefix), uint(o.depth)); shared < uint(n.depth) {
			n = l.fork(link, shared&^3)
		}
	}
	addTallies(n.cells[:], o.cells[:])
}

func (l *layers) merge(o *layers) {
	l.limit = max(l.limit, o.limit)
	o.walk(l.graft)
}

// walk visits every node, parents first.
func (l *layers) walk(visit func(*node)) {
	var from func(at uint32)
	from = func(at uint32) {
		visit(&l.nodes[at])
		for _, child := range &l.nodes[at].children {
			if child != 0 {
				from(child)
			}
		}
	}
	from(0)
	from(1)
}

// totals fills a list with the traffic in and below each node, and returns it.
func (l *layers) totals(totals []tally) []tally {
	var sum func(at uint32) tally
	sum = func(at uint32) tally {
		n, total := &l.nodes[at], tally{}
		for i, child := range &n.children {
			if total = total.plus(n.cells[i]); child != 0 {
				total = total.plus(sum(child))
			}
		}
		totals[at] = total
		return total
	}
	sum(0)
	sum(1)
	return totals
}

// prune frees at least half the nodes, those whose prefixes hold the least. It sets the limit
// half as high again as the median, so that even traffic does not bring it back at once.
func (l *layers) prune() {
	totals, weights := l.totals(l.scratchTotals), l.scratchWeights[:0]
	l.walk(func(n *node) {
		for i, child := range &n.children {
			if child != 0 {
				weights = append(weights, n.cells[i].plus(totals[child]).weight())
			}
		}
	})
	slices.Sort(weights)
	median := weights[len(weights)/2]
	l.limit = max(l.limit, median, median+median/2)
	l.walk(func(n *node) {
		for i, child := range &n.children {
			if sum := n.cells[i].plus(totals[child]); child != 0 && sum.weight() <= l.limit {
				n.cells[i], n.children[i] = sum, 0
				l.release(child)
			}
		}
	})
}

func (l *layers) release(at uint32) {
	l.free = append(l.free, at)
	for _, child := range &l.nodes[at].children {
		if child != 0 {
			l.release(child)
		}
	}
}

func (l *layers) encode(e *encoder) {
	e.count(l.limit)
	e.count(int64(len(l.nodes) - len(l.free)))
	l.walk(func(n *node) {
		e.point(n.prefix)
		e.count(int64(n.depth))
		for _, c := range &n.cells {
			e.tally(c)
		}
	})
}

func (l *layers) decode(d *decoder) {
	l.limit = d.count()
	for range d.length(len(l.nodes)) {
		n := node{prefix: d.point(), depth: uint32(d.length(128))}
		for i := range n.cells {
			n.cells[i] = d.tally()
		}
		depth := uint(n.depth)
		d.require(depth%4 == 0 && depth < l.widths[n.prefix.family] && n.prefix == n.prefix.prefix(depth).first, "a prefix is malformed")
		if d.err != nil {
			return
		}
		l.graft(&n)
	}
}
