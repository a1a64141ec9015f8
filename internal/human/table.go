package human

import (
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
	cells  []cell
	text   []byte // of all cells
	out    []byte
}

type cell struct {
	size, width int32
	last        bool // in its row
}

// NewTable returns an empty table. Columns beyond those given are aligned to the left.
func NewTable(columns ...Align) *Table { return &Table{aligns: columns} }

// Reset empties the table and sets its columns, keeping its memory.
func (t *Table) Reset(columns ...Align) {
	t.aligns = append(t.aligns[:0], columns...)
	t.widths, t.cells, t.text = t.widths[:0], t.cells[:0], t.text[:0]
}

// Row adds a row. A heading is a row like any other.
func (t *Table) Row(cells ...string) {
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
		t.cells = append(t.cells, cell{int32(len(text)), int32(width), i == len(cells)-1})
		t.text = append(t.text, text...)
	}
}

// WriteTo writes the rows.
func (t *Table) WriteTo(w io.Writer) (written int64, err error) {
	const chunk = 32 << 10
	t.out = t.out[:0]
	text := t.text
	column, owed := 0, 0 // owed spaces are written only if text follows them
	for i, c := range t.cells {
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
		slack := t.widths[column] - int(c.width)
		if align == Right {
			owed, slack = owed+slack, 0
		}
		if c.size > 0 {
			for ; owed > 0; owed-- {
				t.out = append(t.out, ' ')
			}
			t.out, text = append(t.out, text[:c.size]...), text[c.size:]
		}
		column, owed = column+1, owed+slack
		if !c.last {
			continue
		}
		t.out, column, owed = append(t.out, '\n'), 0, 0
		if len(t.out) >= chunk || i == len(t.cells)-1 {
			n, err := w.Write(t.out)
			if written += int64(n); err != nil {
				return written, err
			}
			t.out = t.out[:0]
		}
	}
	return written, nil
}

func printableASCII(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}
