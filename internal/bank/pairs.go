package bank

// pairs sample the distinct (source, destination) pairs, which gives the number of peers of any
// host or prefix. Each family has its own sample: an IPv4 pair takes a quarter of the room, and a
// flood in one family leaves the other's sample as it was.
type pairs struct {
	hasher *hasher
	v4     *sample // source<<32 | destination
	v6     *sample // the first four words of a flow key
}

var pair4Bytes, pair6Bytes = sampleSlotBytes(1), sampleSlotBytes(4)

func newPairs(h *hasher, slots4, slots6 int) pairs {
	return pairs{
		hasher: h,
		v4:     newSample(slots4, 1, 0, func(w []uint64) uint64 { return h.pair4(w[0]) }),
		v6:     newSample(slots6, 4, 0, func(w []uint64) uint64 { return h.pair6((*[4]uint64)(w)) }),
	}
}

func (p *pairs) absorb(batch []flow) {
	for i := range batch {
		k := &batch[i].key
		if k[4]>>40 != 0 {
			if hash := p.hasher.pair6((*[4]uint64)(k[:])); hash <= p.v6.threshold {
				p.v6.add(k[:4], hash)
			}
			continue
		}
		addrs := k[0] | k[2]>>32
		if hash := p.hasher.pair4(addrs); hash <= p.v4.threshold {
			p.v4.add([]uint64{addrs}, hash)
		}
	}
}

func (p *pairs) merge(o *pairs) {
	p.v4.merge(o.v4)
	p.v6.merge(o.v6)
}
