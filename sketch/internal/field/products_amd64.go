//go:build !purego

package field

// products is portableProducts without the register moves that the compiler puts around each multiplication.
//
//go:noescape
func products(a, b *Block) (hi, lo uint64)
