package export

import (
	"bufio"
	"io/fs"
	"os"

	"flowwatch/internal/report"
)

// A log appends reports to standard output, to a file, or to a series of files.
type log struct {
	dest   *destination
	warn   func(string)
	encode func(*report.Report) error // into buf
	buf    *bufio.Writer

	tail *tail    // nil while no file is open
	file *os.File // nil for standard output
}

func openLog(dest *destination, c Config) (*log, error) {
	l := &log{dest: dest, warn: c.Warn, buf: bufio.NewWriterSize(nil, 64<<10)}
	switch dest.format {
	case JSON:
		l.encode = func(r *report.Report) error { return WriteJSON(l.buf, r) }
	case CSV:
		l.encode = (&csvWriter{w: l.buf}).report
	default:
		l.encode = (&textWriter{w: l.buf}).report
	}
	switch {
	case dest.path == "":
		l.tail = newTail(c.Stdout, dest.String(), dest.format, l.warn)
		return l, nil
	case dest.pattern != nil:
		return l, nil
	}
	// Opening a named pipe waits for its reader, and live capture must not.
	if info, err := os.Stat(dest.path); err == nil && info.Mode().Type() == fs.ModeNamedPipe && c.Live {
		return l, nil
	}
	return l, l.open(dest.path)
}

func (l *log) open(path string) error {
	if err := l.closeFile(); err != nil {
		return err
	}
	if _, err := l.dest.prepare(path); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return failed("write", path, err)
	}
	l.file, l.tail = f, newTail(f, path, l.dest.format, l.warn)
	return nil
}

func (l *log) write(r *report.Report) error {
	if path := l.dest.pathAt(r.Start); path != "" && (l.tail == nil || path != l.tail.name) {
		if err := l.open(path); err != nil {
			return err
		}
	}
	return l.append(r)
}

// append writes r whole or not at all. With no report it writes only what must precede one.
func (l *log) append(r *report.Report) (err error) {
	l.buf.Reset(l.tail)
	_, _ = l.buf.WriteString(l.tail.begin()) // Flush returns the error
	if r != nil {
		err = l.encode(r)
	}
	if err == nil {
		err = l.buf.Flush()
	}
	if err != nil {
		l.tail.rollBack()
		return failed("write", l.tail.name, err)
	}
	l.tail.commit()
	return nil
}

func (l *log) reopen() error {
	// Closing a named pipe would tell its reader that the reports have ended.
	if l.file == nil || l.tail.file == nil {
		return nil
	}
	return l.open(l.tail.name)
}

func (l *log) close(*report.Report) error {
	// A table with no rows still has its header.
	if l.dest.format == CSV && l.tail != nil && !l.tail.used {
		if err := l.append(nil); err != nil {
			_ = l.closeFile() // the first error says more
			return err
		}
	}
	return l.closeFile()
}

func (l *log) closeFile() error {
	f := l.file
	if f == nil {
		return nil
	}
	l.file, l.tail = nil, nil
	return failed("write", f.Name(), f.Close())
}
