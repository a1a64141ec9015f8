package export

import (
	"bytes"
	"io"
	"os"
)

// A tail is the end of a log. It sees that each report starts on a line of its own, and takes back
// a report that was written only in part.
type tail struct {
	w      io.Writer
	file   *os.File // w, if it is a regular file
	name   string
	format Format

	used    bool   // a report has been tried
	owed    string // must precede the next report: a header, or the end of a cut line
	written int64  // bytes of the current report
	line    line   // the last line of those
}

// A line is the state at the end of some text.
type line struct {
	open   bool // it has begun and not ended
	quoted bool // it has an odd number of quotes
}

func (l *line) extend(p []byte) {
	if i := bytes.LastIndexByte(p, '\n'); i >= 0 {
		*l, p = line{}, p[i+1:]
	}
	l.open = l.open || len(p) > 0
	l.quoted = l.quoted != (bytes.Count(p, []byte{'"'})%2 == 1)
}

func newTail(w io.Writer, name string, format Format, warn func(string)) *tail {
	t := &tail{w: w, name: name, format: format}
	t.owed = t.mending(0, line{})
	f, ok := w.(*os.File)
	if !ok {
		return t
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return t
	}
	t.file = f
	// On Linux this reaches standard output's file too, so that >> works as -o does.
	old, err := os.Open(f.Name())
	if err != nil {
		return t
	}
	defer old.Close()
	if oldInfo, err := old.Stat(); err != nil || !os.SameFile(info, oldInfo) || !startsAs(old, format) {
		return t
	}
	end := make([]byte, min(info.Size(), 64<<10)) // longer than any line of CSV, where quotes matter
	n, _ := old.ReadAt(end, info.Size()-int64(len(end)))
	var last line
	last.extend(end[:n])
	if last.open {
		warn(name + " ends in the middle of a line, as after a crash; new reports start on the next line")
	}
	t.owed = t.mending(info.Size(), last)
	return t
}

// mending returns what a log of the given size and last line needs before another report.
func (t *tail) mending(size int64, last line) string {
	switch opening := t.format.opening(); {
	case t.format == CSV && size < int64(len(opening)):
		return opening[size:]
	case size > 0 && size < int64(len(opening)): // so that the next run knows the format
		return opening[size:] + "\n"
	case t.format == CSV && last.quoted:
		return "\"\n"
	case last.open:
		return "\n"
	}
	return ""
}

// begin starts a report, and returns the text that must be written first.
func (t *tail) begin() string {
	t.used, t.written, t.line = true, 0, line{}
	if t.format == CSV && t.file != nil {
		// Rotation by copying and truncating takes the header away.
		if info, err := t.file.Stat(); err == nil && info.Size() == 0 {
			t.owed = csvHeader
		}
	}
	return t.owed
}

func (t *tail) Write(p []byte) (int, error) {
	n, err := t.w.Write(p)
	mended := min(max(int64(len(t.owed))-t.written, 0), int64(n))
	t.line.extend(p[mended:n])
	t.written += int64(n)
	return n, err
}

func (t *tail) commit() { t.owed = "" }

// rollBack removes the current report, or where it cannot, arranges to end its last line.
func (t *tail) rollBack() {
	switch {
	case t.written == 0 || t.truncate():
	case t.written < int64(len(t.owed)):
		t.owed = t.owed[t.written:]
	default:
		t.owed = t.mending(int64(len(t.format.opening())), t.line)
	}
}

func (t *tail) truncate() bool {
	if t.file == nil {
		return false
	}
	end, err := t.file.Seek(0, io.SeekCurrent)
	info, statErr := t.file.Stat()
	if err != nil || statErr != nil || info.Size() != end { // another writer's bytes follow
		return false
	}
	if t.file.Truncate(end-t.written) != nil {
		return false
	}
	_, err = t.file.Seek(end-t.written, io.SeekStart)
	return err == nil
}
