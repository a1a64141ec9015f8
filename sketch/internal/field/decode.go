package field

import "slices"

// Recurrence returns the monic polynomial f of least degree with Σ fⱼ·s[i+j] = 0 for every i,
// by Berlekamp-Massey, or false if that degree is above limit. If s[i] = Σ wₙ·xₙⁱ, with at most
// len(s)/2 terms, the roots of f are the xₙ.
func Recurrence(s []uint64, limit int) (Poly, bool) {
	back := reversed(s)
	current, previous := make([]uint64, len(s)+1), []uint64{1}
	current[0] = 1
	degree, shift, scale := 0, 1, uint64(1)
	for i := range s {
		miss := Dot(current[:degree+1], back[len(s)-1-i:])
		if miss == 0 {
			shift++
			continue
		}
		before := slices.Clone(current[:degree+1])
		AddScaled(current[shift:], previous, Sub(0, Mul(miss, scale)))
		shift++
		if 2*degree <= i {
			degree, previous, shift, scale = i+1-degree, before, 1, Inv(miss)
			if degree > limit {
				return nil, false
			}
		}
	}
	return reversed(current[:degree+1]), true
}

// Roots returns the roots of a monic f, or false unless it has as many distinct ones as its degree.
//
// It is Cantor-Zassenhaus: (z+a)^((P−1)/2) is 1 at about half of the roots, so a gcd splits them.
// The shifts a are tried in a fixed order, and decide only how long that takes.
func Roots(f Poly) ([]uint64, bool) {
	if f.Degree() < 2 {
		return split(nil, f, nil, 0), true
	}
	// f has distinct roots and no other factor exactly when z^P = z modulo f.
	h, z := halfPower(f, 0), Poly{0, 1}
	if len(h) == 0 || !slices.Equal(h.square().Times(z).mod(f), z) {
		return nil, false
	}
	return split(nil, f, h, 0), true
}

// split appends the roots of f. h is halfPower(f, a), or nil if that is yet to be computed.
func split(roots []uint64, f, h Poly, a uint64) []uint64 {
	switch f.Degree() {
	case 0:
		return roots
	case 1:
		return append(roots, Sub(0, f[0]))
	}
	if h == nil {
		h = halfPower(f, a)
	}
	h[0] = Sub(h[0], 1)
	g := gcd(f, h.trim())
	rest, _ := f.divide(g)
	const stride = 0x13c6ef372fe94f82 // P over the golden ratio: unrelated to runs of small roots
	a = Add(a, stride)
	return split(split(roots, g, nil, a), rest, nil, a)
}

// halfPower returns (z+a)^((P−1)/2) modulo f. The exponent is sixty ones in binary.
func halfPower(f Poly, a uint64) Poly {
	base := Poly{a, 1}
	h := base
	for i := 1; i < 60 && len(h) > 0; i++ {
		h = h.square().Times(base).mod(f)
	}
	return h
}
