package human

import (
	"encoding/binary"
	"io"

	"github.com/rivo/uniseg"
)

// An Align places a column's text.
type Align uint8

// The alignments.
const (
	Left   Align = iota
	Right        // for numbers
	Suffix       // to the left and close to the column before, for a Margin
)

// A Table lines up rows of text. A column with nothing in it takes no room, no line ends in a
// space, and every cell is made Printable. The zero value aligns all columns to the left.
type Table struct {
	aligns []Align
	widths []int
	// cells holds each row's number of cells, then each cell's width, size and text. The numbers
	// are varints, since a list of every flow has several hundred thousand short cells.
	cells []byte
	out   []byte
}

// NewTable returns an empty table. Columns beyond those given are aligned to the left.
func NewTable(columns ...Align) *Table { return &Table{aligns: columns} }

// Reset empties the table and sets its columns, keeping its memory.
func (t *Table) Reset(columns ...Align) {
	t.aligns = append(t.aligns[:0], columns...)
	t.widths, t.cells = t.widths[:0], t.cells[:0]
}

// Row adds a row. A heading is a row like any other.
func (t *Table) Row(cells ...string) {
	if len(cells) == 0 {
		return
	}
	t.put(len(cells))
	for i, text := range cells {
		width := len(text)
		if !printableASCII(text) {
			text = Printable(text)
			width = uniseg.StringWidth(text)
		}
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], width)
		t.put(width)
		t.put(len(text))
		t.cells = append(t.cells, text...)
	}
}

func (t *Table) put(n int) { t.cells = binary.AppendUvarint(t.cells, uint64(n)) }

func take(cells []byte) (n int, rest []byte) {
	v, size := binary.Uvarint(cells)
	return int(v), cells[size:]
}

// WriteTo writes the rows.
func (t *Table) WriteTo(w io.Writer) (written int64, err error) {
	const chunk = 32 << 10
	t.out = t.out[:0]
	for rest := t.cells; len(rest) > 0; {
		rest = t.layOutRow(rest)
		if len(t.out) >= chunk || len(rest) == 0 {
			n, err := w.Write(t.out)
			if written += int64(n); err != nil {
				return written, err
			}
			t.out = t.out[:0]
		}
	}
	return written, nil
}

// layOutRow appends the first row of cells to out, and returns the other rows.
func (t *Table) layOutRow(cells []byte) []byte {
	columns, cells := take(cells)
	owed := 0 // spaces, written only if text follows them
	for column := range columns {
		var width, size int
		width, cells = take(cells)
		size, cells = take(cells)
		align := Left
		if column < len(t.aligns) {
			align = t.aligns[column]
		}
		if column > 0 && t.widths[column] > 0 {
			owed += 2
			if align == Suffix {
				owed--
			}
		}
		slack := t.widths[column] - width
		if align == Right {
			owed, slack = owed+slack, 0
		}
		if size > 0 {
			for ; owed > 0; owed-- {
				t.out = append(t.out, ' ')
			}
			t.out, cells = append(t.out, cells[:size]...), cells[size:]
		}
		owed += slack
	}
	t.out = append(t.out, '\n')
	return cells
}

func printableASCII(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}
