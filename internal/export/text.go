package export

import (
	"bufio"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"flowwatch/internal/human"
	"flowwatch/internal/report"
)

const (
	textOpening = "=== "
	textWidth   = 100
)

// WriteChanges writes a set of changes as the text report shows them.
func WriteChanges(w io.Writer, c *report.Changes) error {
	t := &textWriter{w: bufio.NewWriter(w)}
	t.lister.grid = t
	t.print(changesText(c), "\n")
	t.lister.changes(c.Flows)
	t.endList()
	return failed("write", "changes", t.w.Flush())
}

// A textWriter writes reports for a terminal. Errors wait in w until it is flushed.
type textWriter struct {
	w      *bufio.Writer
	lister lister
	table  human.Table
	aligns []human.Align
	cells  []string
	facts  []fact
	upper  map[string]string // headings, in capitals
	listed bool              // table holds a list
}

func (t *textWriter) report(r *report.Report) error {
	t.lister.grid = t
	changed := r.Changes != nil && r.Changes.Count.High > 0
	if isQuiet(r) && !changed {
		t.print(textOpening, span(r.Start, r.End), ": no traffic\n")
		return nil
	}
	t.heading(r)
	t.facts = shapeFacts(totalFacts(t.facts[:0], r), r)
	t.printFacts("", len("Interface"), t.facts)
	for i := range r.Alerts {
		t.alert(&r.Alerts[i])
	}
	t.lister.report = r
	t.lister.talkers()
	t.lister.heavyPrefixes()
	t.lister.fans()
	t.lister.report = nil // or all its rows would stay in memory while the next is built
	t.endList()
	if changed || r.Changes != nil && r.Totals.IPPackets > 0 {
		t.print("\n")
		t.printFacts("", len("Interface"), []fact{{"Changes", changesText(r.Changes)}})
		t.lister.changes(r.Changes.Flows)
		t.endList()
	}
	t.print("\n")
	return nil
}

// isQuiet reports whether there was no traffic, and no trouble that could explain it.
func isQuiet(r *report.Report) bool {
	for _, i := range r.Interfaces {
		if i.Down {
			return false
		}
	}
	return r.Totals == report.Totals{} && len(r.Alerts) == 0 && (r.Sensors == nil || len(r.Sensors.Missing) == 0)
}

func (t *textWriter) heading(r *report.Report) {
	length := duration(r.End.Sub(r.Start))
	if r.Partial {
		length = "partial: " + human.Part(duration(r.Covered()), length) + " of " + length
	}
	accuracy := "exact"
	if !r.Exact {
		accuracy = "± at " + confidence(r.Confidence)
	}
	text := textOpening + span(r.Start, r.End) + " (" + length + "), " + accuracy + " "
	t.print(text, strings.Repeat("=", max(textWidth-utf8.RuneCountInString(text), 3)), "\n")
}

func (t *textWriter) alert(a *report.Alert) {
	state := "started"
	switch since := a.Since.UTC().Format(time.DateTime); a.State {
	case report.Ongoing:
		state = "ongoing since " + since
	case report.End:
		state = "ended; it began " + since
	}
	t.print("\nALERT ", human.Printable(alertTitle(a)), ": ", state, "\n")
	t.printFacts("  ", len("destinations"), alertFacts(a))
}

// printFacts puts the facts' names in a column, and folds their text, except a filter, which
// must survive being copied.
func (t *textWriter) printFacts(indent string, nameWidth int, facts []fact) {
	const blanks = "                    "
	room := textWidth - len(indent) - nameWidth - 2
	for _, f := range facts {
		for name, text := f.Name, human.Printable(f.Text); text != ""; name = "" {
			cut := len(text)
			if f.Name != "filter" {
				cut = fold(text, room)
			}
			t.print(indent, name, blanks[:max(nameWidth-len(name), 0)+2], text[:cut], "\n")
			text = strings.TrimLeft(text[cut:], " ")
		}
	}
}

// fold returns where to end the first line of text: after a comma if it can, else after a word.
func fold(text string, width int) int {
	if len(text) <= width {
		return len(text)
	}
	if i := strings.LastIndex(text[:width+1], ", "); i > width/2 {
		return i + 1
	}
	if i := strings.LastIndexByte(text[:width+1], ' '); i > 0 {
		return i
	}
	return len(text)
}

func (t *textWriter) list(columns []column) {
	t.endList()
	if t.upper == nil {
		t.upper = map[string]string{}
	}
	t.aligns, t.cells = t.aligns[:0], t.cells[:0]
	for _, c := range columns {
		upper, ok := t.upper[c.Heading]
		if !ok {
			upper = strings.ToUpper(c.Heading)
			t.upper[c.Heading] = upper
		}
		t.aligns, t.cells = append(t.aligns, c.Align), append(t.cells, upper)
	}
	t.table.Reset(t.aligns...)
	t.table.Row(t.cells...)
	t.listed = true
}

func (t *textWriter) row(_ float64, cells []string) { t.table.Row(cells...) }

func (t *textWriter) endList() {
	if t.listed {
		t.print("\n")
		_, _ = t.table.WriteTo(t.w)
		t.listed = false
	}
}

func (t *textWriter) print(parts ...string) {
	for _, part := range parts {
		_, _ = t.w.WriteString(part)
	}
}
