// Package field is arithmetic, and algebraic decoding, modulo the prime 2⁶¹ − 1.
// Elements are uint64 values below P.
package field

import "math/bits"

// P is the modulus. As 2⁶¹ ≡ 1, reducing takes only shifts and additions.
const P = 1<<61 - 1

// Reduce returns x modulo P.
func Reduce(x uint64) uint64 { return Add(x&P, x>>61) }

// FromInt returns x modulo P.
func FromInt(x int64) uint64 {
	if x < 0 {
		return Sub(0, Reduce(-uint64(x)))
	}
	return Reduce(uint64(x))
}

// ToInt returns the integer nearest zero that is congruent to x. It undoes FromInt below ±2⁶⁰.
func ToInt(x uint64) int64 {
	if x > P/2 {
		return int64(x) - P
	}
	return int64(x)
}

// Add returns a + b.
func Add(a, b uint64) uint64 { return Sub(a+b, P) }

// Sub returns a − b.
func Sub(a, b uint64) uint64 {
	d := a - b
	return d + P&uint64(int64(d)>>63)
}

// Mul returns a · b.
func Mul(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b<<3)
	return Add(hi, lo>>3)
}

// Inv returns 1/a, or 0 for 0, by Fermat's little theorem.
func Inv(a uint64) uint64 {
	r := uint64(1)
	for e := uint64(P - 2); e > 0; e >>= 1 {
		if e&1 == 1 {
			r = Mul(r, a)
		}
		a = Mul(a, a)
	}
	return r
}

// AddScaled adds c·src to dst.
func AddScaled(dst, src []uint64, c uint64) {
	for i, v := range src {
		dst[i] = Add(dst[i], Mul(c, v))
	}
}

// Valid reports whether every word is an element.
func Valid(words []uint64) bool {
	for _, w := range words {
		if w >= P {
			return false
		}
	}
	return true
}

// A wide is an unreduced sum. Products are below 2¹²², so it has room for 64.
type wide struct{ hi, lo uint64 }

func (w wide) plus(a, b uint64) wide {
	hi, lo := bits.Mul64(a, b)
	lo, carry := bits.Add64(w.lo, lo, 0)
	hi, _ = bits.Add64(w.hi, hi, carry)
	return wide{hi, lo}
}

func (w wide) reduce() uint64 { return Reduce(w.lo&P + (w.hi<<3|w.lo>>61)&P + w.hi>>58) }

// Dot3 returns a₀b₀ + a₁b₁ + a₂b₂ + c.
func Dot3(a, b *[3]uint64, c uint64) uint64 {
	return wide{0, c}.plus(a[0], b[0]).plus(a[1], b[1]).plus(a[2], b[2]).reduce()
}

// Lanes is the length of a Block.
const Lanes = 64

// A Block is a vector whose products with another are summed before one reduction.
type Block [Lanes]uint64

// Dot returns the inner product.
func (a *Block) Dot(b *Block) uint64 {
	hi, lo := products(a, b)
	return wide{hi, lo}.reduce()
}

// portableProducts returns the unreduced inner product.
func portableProducts(a, b *Block) (hi, lo uint64) {
	var w wide
	for i := 0; i < Lanes; i += 2 {
		w = w.plus(a[i], b[i]).plus(a[i+1], b[i+1])
	}
	return w.hi, w.lo
}

// Times sets each lane of dst to the product of a's and b's. The lanes are independent chains.
func (dst *Block) Times(a, b *Block) {
	for i := range dst {
		dst[i] = Mul(a[i], b[i])
	}
}

// Dot returns the inner product of a and the start of b.
func Dot(a, b []uint64) uint64 {
	var sum uint64
	for ; len(a) >= Lanes; a, b = a[Lanes:], b[Lanes:] {
		sum = Add(sum, (*Block)(a).Dot((*Block)(b)))
	}
	w := wide{0, sum}
	for i, v := range a {
		w = w.plus(v, b[i])
	}
	return w.reduce()
}
