package bank

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"flowwatch/flowkey"
)

// A hasher hashes keys with secrets derived from the seed, so that traffic cannot be made to
// collide without it.
//
// It multiplies words and folds the two halves of the product, as wyhash does. Keys are already
// words, so a flow takes four multiplications where xxhash takes over twenty.
type hasher struct{ s0, s1, s2, s3 uint64 }

func newHasher(seed string) hasher {
	sum := sha256.Sum256([]byte("flowwatch hash\x00" + seed))
	le := binary.LittleEndian
	return hasher{le.Uint64(sum[:]), le.Uint64(sum[8:]), le.Uint64(sum[16:]), le.Uint64(sum[24:])}
}

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

func (h *hasher) flow(k *flowkey.Key) uint64 {
	// These are four folds, written out so that the compiler inlines the whole.
	a, b := bits.Mul64(k[0]^h.s0, k[2]^h.s1)
	c, d := bits.Mul64(k[1]^h.s2, k[3]^h.s3)
	a, b = bits.Mul64(a^b, c^d^k[4])
	a, b = bits.Mul64(a^b, forFinish)
	return a ^ b
}

func (h *hasher) point(p point) uint64 {
	return fold(fold(p.hi^h.s1, p.lo^h.s2)^p.family, forFinish)
}

func (h *hasher) pair4(addrs uint64) uint64 { return fold(fold(addrs^h.s3, h.s0), forFinish) }

func (h *hasher) pair6(k *[4]uint64) uint64 {
	return fold(fold(fold(k[0]^h.s3, k[2]^h.s2), fold(k[1]^h.s1, k[3]^h.s0)), forFinish)
}

// Each structure folds a key's hash with its own multiplier, so that they choose independently.
// These are the fractional bits of the square roots of the first primes, made odd.
const (
	forFinish   = 0x6a09e667f3bcc909
	forDistinct = 0xbb67ae8584caa73b
	forSample   = 0x3c6ef372fe94f82b
	forSigns    = 0xa54ff53a5f1d36f1
	forCauchy   = 0x510e527fade682d1
	forStrata   = 0x9b05688c2b3e6c1f
	forPeeling  = 0x1f83d9abfb41bd6b
	forWitness  = 0x5be0cd19137e2179
)

// pick maps 32 hashed bits to 0..n-1, favouring their high end.
func pick(hash uint32, n int) int { return int(uint64(hash) * uint64(n) >> 32) }
