package bank

import (
	"math"

	"flowwatch/internal/measure"
)

const (
	// deviations is the half-width of a range, in standard errors. A normal error needs 2.58 for
	// measure.Confidence; the rest allows for errors that are only nearly normal.
	deviations = 3
	// surprise is -ln of the chance of passing one end of a range, for Chernoff bounds.
	surprise = 5.3
)

// bisect returns the least x in low..high at which reached turns true, or high.
func bisect(low, high float64, reached func(float64) bool) float64 {
	if reached(low) {
		return low
	}
	for range 80 {
		if middle := (low + high) / 2; reached(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

// population estimates how many things there are, if each was sampled at a rate below 1 and some
// were seen. The range is Chernoff's; lowSurprise is for its lower end.
func population(seen, rate, lowSurprise float64) measure.Real {
	cost := func(n float64) (sum float64) {
		if seen > 0 {
			sum += seen * math.Log(seen/(n*rate))
		}
		if n > seen {
			sum += (n - seen) * (math.Log1p(-seen/n) - math.Log1p(-rate))
		}
		return sum
	}
	value := seen / rate
	return measure.Real{
		Value: value,
		Low:   bisect(seen, value, func(n float64) bool { return cost(n) <= lowSurprise }),
		High:  bisect(value, (2*seen+4*surprise)/rate, func(n float64) bool { return cost(n) >= surprise }),
	}
}

// rankOf returns how many of n things make up a share of them, and at least one.
func rankOf(share float64, n int64) int64 {
	// The nudge undoes rounding, by which 0.07 of 100 is above 7.
	return max(1, int64(math.Ceil(share*float64(n)*(1-1e-14))))
}

// within narrows an estimate to bounds that hold too.
func within(e measure.Real, low, high float64) measure.Real {
	high = max(low, high)
	hold := func(x float64) float64 { return max(low, min(x, high)) }
	return measure.Real{Value: hold(e.Value), Low: hold(e.Low), High: hold(e.High)}
}

// rounded returns an estimate in whole numbers, with its range rounded outwards.
func rounded(e measure.Real) measure.Count {
	const most = 1 << 62
	return measure.Count{Value: int64(math.Round(min(e.Value, most))), Low: int64(min(e.Low, most)), High: int64(math.Ceil(min(e.High, most)))}
}

// magnitudes returns the estimate of a signed count's absolute value.
func magnitudes(c measure.Count) measure.Real {
	return measure.Real{Value: math.Abs(float64(c.Value)), Low: float64(max(0, c.Low, -c.High)), High: float64(max(c.High, -c.Low))}
}

// mapped applies an increasing function to an estimate.
func mapped(e measure.Real, f func(float64) float64) measure.Real {
	return measure.Real{Value: f(e.Value), Low: f(e.Low), High: f(e.High)}
}
