package field

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestArithmeticAgreesWithBigIntegers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	values := []uint64{0, 1, 2, P / 2, P/2 + 1, P - 2, P - 1}
	for range 30 {
		values = append(values, rng.Uint64N(P))
	}
	wide := func(x uint64) *big.Int { return new(big.Int).SetUint64(x) }
	check := func(name string, got uint64, want *big.Int) {
		if want.Mod(want, wide(P)); got != want.Uint64() {
			t.Errorf("%s: got %d, want %d", name, got, want)
		}
	}
	for _, a := range values {
		for _, b := range values {
			check("Add", Add(a, b), new(big.Int).Add(wide(a), wide(b)))
			check("Sub", Sub(a, b), new(big.Int).Sub(wide(a), wide(b)))
			check("Mul", Mul(a, b), new(big.Int).Mul(wide(a), wide(b)))
			const n = 3*Lanes - 1
			check("Dot", Dot(slices.Repeat([]uint64{a}, n), slices.Repeat([]uint64{b}, n)), new(big.Int).Mul(wide(n), wide(Mul(a, b))))
		}
		check("Inv", Mul(a, Inv(a)), wide(min(a, 1)))
		check("Reduce", Reduce(^a), wide(^a))
		check("ToInt", a, big.NewInt(ToInt(a)))
	}
	for _, x := range []int64{math.MinInt64, -P, -1, P, math.MaxInt64} {
		check("FromInt", FromInt(x), big.NewInt(x))
	}
}

func TestProductsAgreeWithThePortableOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var a, b Block
	for i := range 10 * Lanes {
		a[i%Lanes], b[i%Lanes] = rng.Uint64N(P), rng.Uint64N(P)
		hi, lo := products(&a, &b)
		if wantHi, wantLo := portableProducts(&a, &b); hi != wantHi || lo != wantLo {
			t.Fatalf("%v by %v: got %x %x, want %x %x", a, b, hi, lo, wantHi, wantLo)
		}
	}
}

func withRoots(roots ...uint64) Poly {
	f := Poly{1}
	for _, x := range roots {
		f = f.Times(Poly{Sub(0, x), 1})
	}
	return f
}

func TestPowerSumsDecodeToTheirPoints(t *testing.T) {
	for n := range uint64(40) {
		var points []uint64
		sums := make([]uint64, 2*n)
		for x := range n { // zero is among them
			points = append(points, x*x)
			for i, term := 0, x+1; i < len(sums); i, term = i+1, Mul(term, x*x) {
				sums[i] = Add(sums[i], term)
			}
		}
		f, _ := Recurrence(sums, int(n))
		roots, _ := Roots(f)
		if slices.Sort(roots); !slices.Equal(roots, points) {
			t.Errorf("decoded %v, want %v", roots, points)
		}
		if _, ok := Recurrence(sums, int(n)-1); ok && n > 0 {
			t.Errorf("%d points fit a shorter recurrence", n)
		}
	}
}

func TestRootsRefusesRepeatedAndMissingOnes(t *testing.T) {
	irreducible := Poly{1, 0, 1} // −1 is not a square, as P is 3 modulo 4
	for _, f := range []Poly{withRoots(0, 0), withRoots(5, 5), withRoots(0, 0, 1), withRoots(1, 2, 3, 2), irreducible, irreducible.Times(withRoots(7, 8))} {
		if roots, ok := Roots(f); ok {
			t.Errorf("%v has the roots %v", f, roots)
		}
	}
}
