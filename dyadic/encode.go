package dyadic

import (
	"encoding/binary"
	"slices"
)

// The state is the total and then each layer: an array's counts, or a sketch's own encoding, padded to whole words.

// MarshalBinary encodes the tree, without its seed.
func (t *Tree) MarshalBinary() ([]byte, error) {
	sketches, _, err := t.encodeSketches()
	if err != nil {
		return nil, err
	}
	words := []uint64{uint64(t.total)}
	for i, l := range t.layers {
		for _, weight := range l.exact {
			words = append(words, uint64(weight))
		}
		for chunk := range slices.Chunk(sketches[i], 8) {
			var word [8]byte
			copy(word[:], chunk)
			words = append(words, binary.LittleEndian.Uint64(word[:]))
		}
	}
	return t.id.Encode(words), nil
}

// encodeSketches returns each layer's sketch, or nil for an array, and the number of words in the whole state.
func (t *Tree) encodeSketches() (sketches [][]byte, words int, err error) {
	sketches, words = make([][]byte, len(t.layers)), 1
	for i, l := range t.layers {
		if l.sketch != nil {
			if sketches[i], err = l.sketch.MarshalBinary(); err != nil {
				return nil, 0, err
			}
		}
		words += len(l.exact) + wordsFor(sketches[i])
	}
	return sketches, words, nil
}

func wordsFor(b []byte) int { return (len(b) + 7) / 8 }

// UnmarshalBinary replaces the contents with those encoded by a tree of the same bits, size and seed.
func (t *Tree) UnmarshalBinary(data []byte) error {
	before, length, err := t.encodeSketches()
	if err != nil {
		return err
	}
	words, err := t.id.Decode(data, length, length)
	if err != nil {
		return err
	}
	// The arrays come first, and are filled last, once nothing can fail.
	counts, rest := words[1:], words[1:]
	for i, l := range t.layers {
		rest = rest[len(l.exact):]
		if l.sketch == nil {
			continue
		}
		var encoded []byte
		for _, word := range rest[:wordsFor(before[i])] {
			encoded = binary.LittleEndian.AppendUint64(encoded, word)
		}
		rest = rest[wordsFor(before[i]):]
		if err := l.sketch.UnmarshalBinary(encoded[:len(before[i])]); err != nil {
			t.restore(before[:i])
			return t.id.Corrupt(err.Error())
		}
	}
	for _, l := range t.layers {
		for j := range l.exact {
			l.exact[j] = int64(counts[j])
		}
		counts = counts[len(l.exact):]
	}
	t.total, t.suspect = int64(words[0]), true
	return nil
}

func (t *Tree) restore(sketches [][]byte) {
	for i, encoded := range sketches {
		if encoded != nil {
			_ = t.layers[i].sketch.UnmarshalBinary(encoded) // its own encoding
		}
	}
}
