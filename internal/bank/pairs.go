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

func (p *pairs) absorb(block []flow) {
	var fours, sixes picked
	var hashes [blockItems]uint64
	n4, n6, h, threshold := 0, 0, *p.hasher, p.v4.threshold
	for i := range block {
		k := &block[i].key
		six, hash := int(k[4]>>40), h.pair4(k[0]|k[2]>>32)
		fours[uint8(n4)], sixes[uint8(n6)], hashes[uint8(i)] = uint8(i), uint8(i), hash
		n4, n6 = n4+oneIf(hash <= threshold)&^six, n6+six
	}
	sampled := 0
	for _, i := range sixes[:n6] {
		sixes[uint8(sampled)], hashes[i] = i, h.pair6((*[4]uint64)(block[i].key[:]))
		sampled += oneIf(hashes[i] <= p.v6.threshold)
	}
	for _, i := range fours[:n4] {
		p.v4.fetch(hashes[i])
	}
	for _, i := range sixes[:sampled] {
		p.v6.fetch(hashes[i])
	}
	for _, i := range fours[:n4] {
		p.v4.add([]uint64{block[i].key[0] | block[i].key[2]>>32}, hashes[i])
	}
	for _, i := range sixes[:sampled] {
		p.v6.add(block[i].key[:4], hashes[i])
	}
}

func (p *pairs) merge(o *pairs) {
	p.v4.merge(o.v4)
	p.v6.merge(o.v6)
}
