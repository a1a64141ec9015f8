//go:build !amd64 || purego

package field

func products(a, b *Block) (hi, lo uint64) { return portableProducts(a, b) }
