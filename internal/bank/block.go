package bank

// An item is a key with its hash and some traffic.
type item[K key] struct {
	key  K
	hash uint64
	tally
}

// blockItems is how many items go through a sketch's passes together.
//
// A load from beyond the core's own cache takes 40 to 80 ns if the next step waits for it, and
// under 2 ns if a hundred are under way at once. A mispredicted branch throws those away. So the
// sketches first sort a block's items into lists without branching, and then work through each
// list in a loop whose branches nearly always go one way.
const blockItems = 256

// A picked is a list of positions in a block. Keep its length in a local variable.
type picked [blockItems]uint8

// oneIf compiles without a branch.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
