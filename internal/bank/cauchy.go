package bank

import (
	"math"
	"sync"

	"flowwatch/internal/measure"
)

// A cauchySketch estimates the ℓ1 norm of signed byte counts by 1-stable projections (Indyk,
// 2006). Flows are hashed into buckets of four projections, so an update touches one cache line.
// A bucket's norm is the scaled geometric mean of its four (Li, 2008), which is unbiased and has
// a relative variance of 1.12; the estimate is the sum over the buckets.
type cauchySketch []int64

const (
	cauchyRows = 4
	cauchyBits = 11      // of hash for each variate
	cauchyOne  = 1 << 12 // variates are fixed-point numbers
	// cauchyTail is how many quantiles at each end are too wide for one value to stand for them.
	cauchyTail = 4
)

// cauchyTable holds the Cauchy distribution's quantiles, with 0 in the tails.
var cauchyTable = sync.OnceValue(func() *[1 << cauchyBits]int32 {
	var table [1 << cauchyBits]int32
	for i := cauchyTail; i < len(table)-cauchyTail; i++ {
		table[i] = int32(math.Round(cauchyOne / math.Tan(math.Pi*(float64(i)+0.5)/float64(len(table)))))
	}
	return &table
})

// tailVariate draws from the tails with 31 more bits of hash, since it is the rare huge variates
// that carry the norm of many small flows. That far out, cot(πu) is 1/(πu).
func tailVariate(hash uint64) int64 {
	const edge = 667544 // the variate at the tails' edge: cauchyOne·2^cauchyBits / (π·cauchyTail)
	return edge << 31 / (int64(hash>>33) + 1) * (int64(hash&2) - 1)
}

func (c cauchySketch) absorb(batch []flow) {
	table, buckets := cauchyTable(), len(c)/cauchyRows
	const mask = 1<<cauchyBits - 1
	for i := range batch {
		hash, bytes := batch[i].hash, batch[i].bytes
		g := fold(hash, forCauchy)
		v0, v1 := int64(table[g&mask]), int64(table[g>>cauchyBits&mask])
		v2, v3 := int64(table[g>>(2*cauchyBits)&mask]), int64(table[g>>(3*cauchyBits)&mask])
		bucket := (*[cauchyRows]int64)(c[cauchyRows*pick(uint32(hash>>16), buckets):])
		bucket[0] += bytes * v0
		bucket[1] += bytes * v1
		bucket[2] += bytes * v2
		bucket[3] += bytes * v3
		if v0 == 0 || v1 == 0 || v2 == 0 || v3 == 0 {
			for row, v := range [...]int64{v0, v1, v2, v3} {
				if g = fold(g, forFinish); v == 0 {
					bucket[row] += bytes * tailVariate(g)
				}
			}
		}
	}
}

// l1 estimates the sum of magnitudes.
func (c cauchySketch) l1() measure.Real {
	// E|C|^λ is 1/cos(πλ/2), which gives the mean and the variance of a geometric mean of four.
	scale := math.Pow(math.Cos(math.Pi/8), 4) / cauchyOne
	const varianceOverSquare = 1.1232 / 2.1232
	var sum, squares float64
	for at := 0; at < len(c); at += cauchyRows {
		product := 1.0
		for _, projection := range c[at:][:cauchyRows] {
			product *= math.Abs(float64(projection))
		}
		norm := scale * math.Sqrt(math.Sqrt(product))
		sum, squares = sum+norm, squares+norm*norm
	}
	if sum == 0 {
		return measure.Real{}
	}
	// The errors are multiplicative, and skewed when few buckets hold the norm.
	spread := math.Exp((deviations + 0.5) * math.Sqrt(varianceOverSquare*squares) / sum)
	return measure.Real{Value: sum, Low: sum / spread, High: sum * spread}
}
