package human

import (
	"strings"
	"testing"
)

func TestTable(t *testing.T) {
	table := NewTable(Left, Right, Suffix, Right)
	table.Row("HOST", "BYTES", "", "", "LABEL")
	table.Row("東京", "1 kB", "±2%", "", "a\x1b[2Jb")
	table.Row("b", "12.3 MB", "", "", "")
	want := "HOST    BYTES      LABEL\n" +
		"東京     1 kB ±2%  a?[2Jb\n" +
		"b     12.3 MB\n"
	var got strings.Builder
	if n, err := table.WriteTo(&got); err != nil || got.String() != want || n != int64(len(want)) {
		t.Errorf("wrote %d bytes, %v:\n%swant:\n%s", n, err, &got, want)
	}
}

func TestTableLongerThanItsBuffer(t *testing.T) {
	var table Table
	for range 20000 {
		table.Row("a", "b")
	}
	var got strings.Builder
	if _, err := table.WriteTo(&got); err != nil || got.String() != strings.Repeat("a  b\n", 20000) {
		t.Errorf("wrote %d bytes, %v", got.Len(), err)
	}
}
