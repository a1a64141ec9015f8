package field

import "slices"

// A Poly is a polynomial's coefficients, the constant first, with no leading zero.
type Poly []uint64

// Degree returns the degree, which is −1 for the zero polynomial.
func (f Poly) Degree() int { return len(f) - 1 }

// At returns f(x).
func (f Poly) At(x uint64) uint64 {
	var y uint64
	for _, c := range slices.Backward(f) {
		y = Add(Mul(y, x), c)
	}
	return y
}

// Times returns f · g, neither being zero.
func (f Poly) Times(g Poly) Poly {
	product, back := make(Poly, len(f)+len(g)-1), reversed(g)
	for i := range product {
		product[i] = coefficient(f, back, i)
	}
	return product
}

// Without returns f/(z − x), for a monic f with the root x, in the memory of dst.
func (f Poly) Without(x uint64, dst Poly) Poly {
	dst = dst[:f.Degree()]
	var carry uint64
	for i := len(dst) - 1; i >= 0; i-- {
		carry = Add(Mul(carry, x), f[i+1])
		dst[i] = carry
	}
	return dst
}

// coefficient returns that of zⁱ in f · g, given g reversed.
func coefficient(f, back []uint64, i int) uint64 {
	from, to := max(0, i-len(back)+1), min(i+1, len(f))
	return Dot(f[from:to], back[len(back)-1-i+from:])
}

func reversed(f []uint64) []uint64 {
	r := slices.Clone(f)
	slices.Reverse(r)
	return r
}

func (f Poly) trim() Poly {
	for len(f) > 0 && f[len(f)-1] == 0 {
		f = f[:len(f)-1]
	}
	return f
}

// square returns f², computing each cross term once.
func (f Poly) square() Poly {
	if len(f) == 0 {
		return nil
	}
	product, back := make(Poly, 2*len(f)-1), reversed(f)
	for i := range product {
		from := max(0, i-len(f)+1)
		half := Dot(f[from:(i+1)/2], back[len(f)-1-i+from:])
		product[i] = Add(half, half)
		if i%2 == 0 {
			product[i] = Add(product[i], Mul(f[i/2], f[i/2]))
		}
	}
	return product
}

// divide returns the quotient and remainder of f by a monic g.
func (f Poly) divide(g Poly) (q, r Poly) {
	n := g.Degree()
	if len(f) <= n {
		return nil, f
	}
	q, r, back := make(Poly, len(f)-n), make(Poly, n), reversed(g)
	for i := len(q) - 1; i >= 0; i-- {
		q[i] = Sub(f[i+n], coefficient(q, back, i+n)) // q[i] itself is still 0
	}
	for i := range r {
		r[i] = Sub(f[i], coefficient(q, back, i))
	}
	return q, r.trim()
}

func (f Poly) mod(g Poly) Poly {
	_, r := f.divide(g)
	return r
}

// gcd returns the monic greatest common divisor of a monic f and any g.
func gcd(f, g Poly) Poly {
	for len(g) > 0 {
		monic := make(Poly, len(g))
		AddScaled(monic, g, Inv(g[len(g)-1]))
		f, g = monic, f.mod(monic)
	}
	return f
}
