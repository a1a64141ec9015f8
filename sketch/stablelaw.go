package sketch

import "math"

// projections is how many p-stable sums a bucket keeps. With its three other words they fill a cache line.
const projections = 5

// poweredBelow is the p under which a variate, which can reach 2^(53/p), might overflow a float64.
// There a sum S is stored as sign(S)·|S|ᵖ.
const poweredBelow = 0.125

// A stableLaw is the symmetric p-stable distribution, whose characteristic function is exp(−|t|ᵖ):
// Σ fᵢXᵢ is distributed as ℓp(f)·X.
type stableLaw struct{ p float64 }

// term returns weight times the variate that two hashes stand for, by the formula of Chambers, Mallows
// and Stuck (1976): X = sin pθ / cos^(1/p) θ · (cos((1−p)θ) / W)^((1−p)/p), for uniform θ and exponential W.
func (l stableLaw) term(weight float64, h1, h2 uint64) float64 {
	p, theta := l.p, math.Pi*(uniform(h1)-0.5)
	if p == 1 { // Cauchy
		return weight * math.Tan(theta)
	}
	w := -math.Log(uniform(h2))
	if p == 2 { // Gaussian, with variance 2
		return weight * 2 * math.Sin(theta) * math.Sqrt(w)
	}
	sin, cos := math.Sincos(theta)
	sinP, cosP := math.Sincos(p * theta)
	base := (cos*cosP + sin*sinP) / (w * cos) // X = sin pθ / cos θ · base^((1−p)/p)
	factor := weight * sinP / cos
	if p < poweredBelow {
		return math.Copysign(math.Exp(p*math.Log(math.Abs(factor))+(1-p)*math.Log(base)), factor)
	}
	return factor * math.Exp((1-p)/p*math.Log(base))
}

// add returns the sum of two stored values.
func (l stableLaw) add(a, b float64) float64 {
	if l.p >= poweredBelow || a == 0 || b == 0 {
		return a + b
	}
	if math.Abs(a) < math.Abs(b) {
		a, b = b, a
	}
	return a * math.Pow(1+math.Copysign(math.Pow(math.Abs(b/a), 1/l.p), a*b), l.p)
}

// geometricMean returns that of |S|ᵖ over a bucket's sums.
func (l stableLaw) geometricMean(sums *[projections]float64) float64 {
	var logs float64
	for _, s := range sums {
		logs += math.Log(math.Abs(s))
	}
	if l.p >= poweredBelow {
		logs *= l.p
	}
	return math.Exp(logs / projections)
}

// moment returns the mean of the t-th power of geometricMean, for a bucket whose Fp is 1.
// It follows from E|X|^λ = 2^λ·Γ((1+λ)/2)·Γ(1−λ/p) / (√π·Γ(1−λ/2)), for −1 < λ < p.
func (l stableLaw) moment(t float64) float64 {
	lambda := t * l.p / projections
	one := math.Exp2(lambda) * math.Gamma((1+lambda)/2) * math.Gamma(1-t/projections) / (math.SqrtPi * math.Gamma(1-lambda/2))
	return math.Pow(one, projections)
}

// variance returns that of a bucket's estimate over its true Fp: 0.75 at p = 1, and more as p grows.
func (l stableLaw) variance() float64 { return l.moment(2)/(l.moment(1)*l.moment(1)) - 1 }

// shortfall returns a factor by which a bucket's estimate is too low with probability at most delta,
// by Markov's inequality on the best of its negative moments.
func (l stableLaw) shortfall(delta float64) float64 {
	factor := math.Inf(1)
	for t := 0.2; t < min(projections/l.p, 20)-0.1; t += 0.2 {
		factor = min(factor, l.moment(1)*math.Pow(l.moment(-t)/delta, 1/t))
	}
	return factor
}
