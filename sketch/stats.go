package sketch

import (
	"cmp"
	"math"
)

func abs(x int64) int64 { return max(x, -x) }

// sigmas returns the z that a normal variable passes, on either side, with probability delta.
func sigmas(delta float64) float64 { return math.Sqrt2 * math.Erfcinv(delta) }

// surprise returns the L for which a tail of e^−L on each side adds up to delta.
func surprise(delta float64) float64 { return math.Log(2 / delta) }

// boundary returns the point between inside and outside where ok stops being true.
func boundary(inside, outside float64, ok func(float64) bool) float64 {
	for range 64 {
		if mid := (inside + outside) / 2; ok(mid) {
			inside = mid
		} else {
			outside = mid
		}
	}
	return inside
}

// oddRows returns how many rows to take a median of. It is in range even for a delta yet to be validated.
func oddRows(delta float64) int { return min(max(int(math.Ceil(-math.Log(delta))), 1), maxRows) | 1 }

// rowRisk returns how often each of an odd number of rows may fail,
// if most of them are to fail together with probability at most delta.
func rowRisk(rows int, delta float64) float64 {
	return boundary(0, 1, func(q float64) bool {
		tail, term := 0.0, math.Pow(q, float64(rows))
		for k := rows; k > rows/2; k-- {
			tail += term
			term *= float64(k) / float64(rows-k+1) * (1 - q) / q
		}
		return tail <= delta
	})
}

// population estimates a number of keys, given that seen of them hashed into a share of all hashes.
// The range is every number that Chernoff's bound on the binomial does not rule out.
func population(seen int, share, delta float64) Estimate[int64] {
	if share >= 1 {
		return certain(int64(seen))
	}
	c, limit := float64(seen), surprise(delta)
	plausible := func(n float64) bool {
		var divergence float64
		if c > 0 {
			divergence = c * math.Log(c/(n*share))
		}
		if n > c {
			divergence += (n - c) * (math.Log1p(-c/n) - math.Log1p(-share))
		}
		return divergence <= limit
	}
	whole := func(x float64) int64 { return int64(min(x, 1<<62)) }
	value := c / share
	low, high := boundary(value, c, plausible), boundary(value, 4*(c+limit)/share, plausible)
	return ranged(whole(math.Round(value)), whole(low), whole(math.Ceil(high)), delta)
}

// nth returns the element that sorting would put at v[n]. It reorders v, in linear time (Hoare's Find).
func nth[T cmp.Ordered](v []T, n int) T {
	for low, high := 0, len(v)-1; low < high; {
		pivot := v[low+below(draw(uint64(low), uint64(high)), high-low+1)]
		i, j := low, high
		for i <= j {
			for v[i] < pivot {
				i++
			}
			for v[j] > pivot {
				j--
			}
			if i <= j {
				v[i], v[j] = v[j], v[i]
				i, j = i+1, j-1
			}
		}
		if j < n {
			low = i
		}
		if n < i {
			high = j
		}
	}
	return v[n]
}

// median returns the middle one of a few values, and reorders them.
func median[T cmp.Ordered](v []T) T {
	for i := range len(v)/2 + 1 {
		least := v[i]
		for j := i + 1; j < len(v); j++ {
			least, v[j] = min(least, v[j]), max(least, v[j])
		}
		v[i] = least
	}
	return v[len(v)/2]
}
