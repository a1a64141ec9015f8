package bank

import (
	"math"
	"math/bits"

	"flowwatch/internal/measure"
)

// strata estimate how many flows are not zero, from a handful to billions (after Kane, Nelson and
// Woodruff, 2010). Half the flows hash to the first level, a quarter to the next, and so on; each
// level is a row of checksums, and the number that are not zero gives the count. With m checksums
// in a row the standard error is at most ln 2/√m.
type strata []uint32

const strataLevels = 28

func (s strata) absorb(batch []flow) {
	width := len(s) / strataLevels
	for i := range batch {
		f := &batch[i]
		g := fold(f.hash, forStrata)
		level := bits.TrailingZeros32(uint32(g) | 1<<(strataLevels-1))
		s[level*width+pick(uint32(g>>32), width)] += uint32(f.mark()) * (uint32(f.hash) | 1)
	}
}

// expected returns the mean and the deviation of the number of checksums that n flows touch.
func (s strata) expected(n float64) (mean, deviation float64) {
	width := float64(len(s) / strataLevels)
	var variance, slope float64
	for level := range strataLevels {
		chance := math.Ldexp(1/width, -min(level+1, strataLevels-1))
		untouched := math.Exp(n * math.Log1p(-chance))
		mean += width * (1 - untouched)
		variance += width * untouched * (1 - untouched)
		slope += width * chance * untouched
	}
	// The checksums share a fixed number of flows, which takes n·slope² off the variance.
	return mean, math.Sqrt(max(0, variance-n*slope*slope))
}

func (s strata) count() measure.Count {
	var touched float64
	for _, checksum := range s {
		if checksum != 0 {
			touched++
		}
	}
	if touched == 0 {
		return measure.Count{}
	}
	solve := func(z float64) float64 {
		return bisect(touched, 1<<50, func(n float64) bool {
			mean, deviation := s.expected(n)
			return mean+z*(deviation+0.25) >= touched
		})
	}
	return measure.Count{Value: int64(math.Round(solve(0))), Low: int64(solve(deviations)), High: int64(math.Ceil(solve(-deviations)))}
}
