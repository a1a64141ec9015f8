package sketch

import (
	"math/bits"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"

	"flowwatch/sketch/internal/field"
)

// Hash turns bytes into a key, by xxHash64 with a seed. It does not allocate.
func Hash(seed uint64, data []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(seed)
	_, _ = d.Write(data) // never fails
	return d.Sum64()
}

// mix is the SplitMix64 finaliser, a permutation in which every bit affects every other.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// draw returns the i-th of the random words that a hash stands for.
func draw(h, i uint64) uint64 { return mix(h + (i+1)*0x9e3779b97f4a7c15) }

// A scrambler is a seeded permutation of keys.
type scrambler [2]uint64

func newScrambler(rng *rand.ChaCha8) scrambler { return scrambler{rng.Uint64(), rng.Uint64()} }

func (s scrambler) of(key uint64) uint64 { return mix(mix(key^s[0]) + s[1]) }

// below maps a hash evenly to 0..n−1, by its high bits.
func below(h uint64, n int) int {
	hi, _ := bits.Mul64(h, uint64(n))
	return int(hi)
}

// uniform maps a hash to the open interval from 0 to 1.
func uniform(h uint64) float64 { return (float64(int64(h>>12)) + 0.5) / (1 << 52) }

// A pairwise is a strongly universal hash: the high half of a·x + b modulo 2¹²⁸ (Dietzfelbinger, 1996).
type pairwise struct{ aHigh, aLow, bHigh, bLow uint64 }

func newPairwise(rng *rand.ChaCha8) pairwise {
	return pairwise{rng.Uint64(), rng.Uint64(), rng.Uint64(), rng.Uint64()}
}

func (p *pairwise) of(x uint64) uint64 {
	hi, lo := bits.Mul64(p.aLow, x)
	_, carry := bits.Add64(lo, p.bLow, 0)
	return hi + p.aHigh*x + p.bHigh + carry
}

// A fourwise is a 4-wise independent hash: a random cubic over the field (Wegman and Carter, 1981).
type fourwise struct {
	factors  [3]uint64
	constant uint64
}

func element(rng *rand.ChaCha8) uint64 { return field.Reduce(rng.Uint64()) }

func newFourwise(rng *rand.ChaCha8) fourwise {
	return fourwise{[3]uint64{element(rng), element(rng), element(rng)}, element(rng)}
}

// powers returns x, x² and x³, which all rows share.
func powers(x uint64) [3]uint64 {
	x = field.Reduce(x)
	square := field.Mul(x, x)
	return [3]uint64{x, square, field.Mul(square, x)}
}

// of returns a column below width, and a sign of ±1.
func (f *fourwise) of(x *[3]uint64, width int) (int, int64) {
	h := field.Dot3(&f.factors, x, f.constant)
	return below(h<<3, width), int64(h&1)*2 - 1
}
