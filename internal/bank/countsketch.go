package bank

import (
	"math"
	"slices"

	"flowwatch/internal/measure"
)

// A countSketch is one row of signed byte counters (Charikar, Chen and Farach-Colton, 2002).
// The sum of their squares estimates F2, with a standard error of at most √(2/m) for m counters.
// One wide row does better than several narrow ones because the heavy flows, whose collisions
// more rows would guard against, are known and are taken out first.
type countSketch []int64

func (c countSketch) absorb(batch []flow) {
	for i := range batch {
		g := fold(batch[i].hash, forSigns)
		c[pick(uint32(g>>32), len(c))] += batch[i].bytes * (int64(g&2) - 1)
	}
}

// f2 estimates the sum of squares.
func (c countSketch) f2() measure.Real {
	// Among this many of the largest flows a collision is rarer than one in 500. A collision of
	// two lesser ones moves the sum by up to twice the next square, which the margin allows for.
	top := make([]float64, 2+int(math.Sqrt(float64(len(c))/250)))
	var sum float64
	for _, counter := range c {
		square := float64(counter) * float64(counter)
		sum += square
		if square > top[0] {
			at, _ := slices.BinarySearch(top, square)
			copy(top, top[1:at])
			top[at-1] = square
		}
	}
	spread := math.Exp(deviations * math.Sqrt(2/float64(len(c))))
	return measure.Real{Value: sum, Low: max(0, sum/spread-2*top[0]), High: sum*spread + 2*top[0]}
}
