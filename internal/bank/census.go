package bank

import (
	"math"

	"flowwatch/flowkey"
	"flowwatch/internal/measure"
)

// A key is what traffic is counted by: a flow, or a host or service.
type key interface{ flowkey.Key | point }

// A census describes the population of one kind of key: which are heavy, how many there are, and
// how large a typical one is. Services have the first part only.
type census[K key] struct {
	heavy    heavy[K]
	distinct hyperLogLog
	sample   *sample // of bytes by flow, or of packets by host
}

// shares are thousandths of the sketches' memory.
type shares struct{ heavy, cells, distinct, sample int64 }

func newCensus[K key](l *Layout, keyBytes int64, s shares) census[K] {
	return census[K]{
		heavy:    newHeavy[K](&l.hasher, l.share(s.heavy, bucketBytes(keyBytes)), l.share(s.cells, tallyBytes)),
		distinct: make(hyperLogLog, l.share(s.distinct, 1)),
		sample:   newSample(l.share(s.sample, sampleSlotBytes(2)), 1, 1, func(hash []uint64) uint64 { return fold(hash[0], forSample) }),
	}
}

// observe counts a block in the distinct count and the sample.
func (c *census[K]) observe(block []item[K], u measure.Unit) {
	var sampled picked
	n, distinct, threshold := 0, c.distinct, c.sample.threshold
	for i := range block {
		distinct.add(block[i].hash)
		sampled[uint8(n)] = uint8(i)
		n += oneIf(fold(block[i].hash, forSample) <= threshold)
	}
	for _, i := range sampled[:n] {
		c.sample.fetch(fold(block[i].hash, forSample))
	}
	for _, i := range sampled[:n] {
		c.sample.add([]uint64{block[i].hash, uint64(block[i].in(u))}, fold(block[i].hash, forSample))
	}
}

// count estimates the number of distinct keys.
func (c *census[K]) count() measure.Count {
	if c.sample.complete() {
		return measure.Exactly(int64(c.sample.n))
	}
	n, least := c.distinct.estimate(), float64(c.sample.n)
	margin := c.distinct.margin(n)
	return measure.Count{
		Value: int64(math.Round(max(n, least))),
		Low:   int64(max(n-margin, least)),
		High:  int64(math.Ceil(max(n, least) + margin)),
	}
}

func (c *census[K]) merge(o *census[K]) {
	c.heavy.merge(&o.heavy)
	c.distinct.merge(o.distinct)
	c.sample.merge(o.sample)
}

func (c *census[K]) reset() {
	c.heavy.reset()
	clear(c.distinct)
	c.sample.reset()
}

func (c *census[K]) encode(e *encoder) {
	c.heavy.encode(e)
	e.buf = append(e.buf, c.distinct...)
	c.sample.encode(e)
}

func (c *census[K]) decode(d *decoder) {
	c.heavy.decode(d)
	c.distinct.decode(d)
	c.sample.decode(d)
}
