package export

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/lestrrat-go/strftime"
)

// ErrPattern is wrapped by the error for a path whose time pattern cannot be read.
var ErrPattern = errors.New("bad time pattern")

// A destination knows which file a report belongs in, and which files must be left alone.
type destination struct {
	path    string             // as given; "" is standard output
	pattern *strftime.Strftime // nil if path is a plain name
	format  Format
	inputs  []fs.FileInfo
}

func newDestination(c Config) (*destination, error) {
	format, err := ParseFormat(string(c.Format))
	if err != nil {
		return nil, err
	}
	d := &destination{path: c.Path, format: format}
	for _, name := range c.Inputs {
		info, err := os.Stat(name)
		if name == "-" {
			info, err = os.Stdin.Stat()
		}
		// A terminal, a socket or /dev/null may well be both read and written.
		if err == nil && info.Mode()&(fs.ModeCharDevice|fs.ModeSocket) == 0 {
			d.inputs = append(d.inputs, info)
		}
	}
	switch fixed, _, timed := strings.Cut(c.Path, "%"); {
	case c.Path == "" || c.Path == "-":
		d.path = ""
		if f, ok := c.Stdout.(*os.File); ok {
			if info, err := f.Stat(); err == nil {
				return d, d.spareInputs(d.String(), info)
			}
		}
	case timed:
		if d.pattern, err = strftime.New(c.Path, strftime.WithUnixSeconds('s')); err != nil {
			return nil, fmt.Errorf("%w in %s (use %%Y, %%m, %%d, %%H, %%M, %%S and the like, or %%%% for a percent sign)", ErrPattern, c.Path)
		}
		return d, failed("write", c.Path, probeFolder(filepath.Dir(fixed+"x")))
	}
	return d, nil
}

// String names the destination in messages.
func (d *destination) String() string {
	if d.path == "" {
		return "standard output"
	}
	return d.path
}

// pathAt returns the file for a report that starts at t.
func (d *destination) pathAt(t time.Time) string {
	if d.pattern == nil {
		return d.path
	}
	return d.pattern.FormatString(t.UTC())
}

// prepare checks that reports may go to path, and makes the folders that a time pattern names.
// It returns what is there now, or nil if nothing is.
func (d *destination) prepare(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && d.pattern != nil:
		return nil, failed("write", path, os.MkdirAll(filepath.Dir(path), 0o777))
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, failed("write", path, err)
	case info.IsDir():
		return nil, fmt.Errorf("write %s: is a directory (name a file in it)", path)
	case info.Mode().Type() == fs.ModeDevice:
		return nil, fmt.Errorf("write %s: is a disk (name a file)", path)
	}
	if err := d.spareInputs(path, info); err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() == 0 {
		return info, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, failed("read", path, err)
	}
	defer f.Close()
	if !startsAs(f, d.format) {
		return nil, fmt.Errorf("write %s: it holds something other than flowwatch's %s reports (name another file, or remove it first)", path, d.format)
	}
	return info, nil
}

func (d *destination) spareInputs(name string, info fs.FileInfo) error {
	for _, input := range d.inputs {
		if os.SameFile(input, info) {
			return fmt.Errorf("write %s: it is also an input (name another file)", name)
		}
	}
	return nil
}

// startsAs reports whether a file starts as the format does, as far as the file goes.
func startsAs(f io.ReaderAt, format Format) bool {
	opening := format.opening()
	head := make([]byte, len(opening))
	n, err := f.ReadAt(head, 0)
	return (err == nil || errors.Is(err, io.EOF)) && string(head[:n]) == opening[:n]
}

// probeFolder checks that files can be made in a folder.
func probeFolder(dir string) error {
	f, err := os.CreateTemp(dir, ".flowwatch-*")
	if err != nil {
		return err
	}
	f.Close()
	return os.Remove(f.Name())
}

// failed words an error of the operating system with the name that the user knows. Nil stays nil.
func failed(op, name string, err error) error {
	if err == nil {
		return nil
	}
	if isClosedPipe(err) {
		return ErrClosedPipe
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s %s: %w (make its folder first)", op, name, err)
	}
	return fmt.Errorf("%s %s: %w", op, name, err)
}

func isClosedPipe(err error) bool {
	const errorBrokenPipe, errorNoData = syscall.Errno(109), syscall.Errno(232) // Windows has no EPIPE
	if runtime.GOOS == "windows" && (errors.Is(err, errorBrokenPipe) || errors.Is(err, errorNoData)) {
		return true
	}
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe)
}
