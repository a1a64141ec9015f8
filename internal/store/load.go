package store

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"flowwatch/internal/bank"
)

var errDamaged = errors.New("damaged record")

// A loader reads records and sums them.
type loader struct {
	layout *bank.Layout
	warn   func(string)
	packer packer
	body   []byte
}

// rest lets go of the buffers if they are large, so that reports can use the memory until the next bank comes.
func (l *loader) rest() {
	if cap(l.body) > window {
		l.body = nil
	}
	l.packer.mu.Lock()
	defer l.packer.mu.Unlock()
	if cap(l.packer.encoded) > window {
		l.packer.encoded = nil
	}
}

// read returns a record's packed bank and its note, which are valid until the next call.
func (l *loader) read(r *record) (packedBank, note []byte, err error) {
	size := int(r.size() - headerBytes)
	l.body = slices.Grow(l.body[:0], size)[:size]
	switch _, err := r.segment.file.ReadAt(l.body, r.offset+headerBytes); {
	case errors.Is(err, io.EOF):
		return nil, nil, fmt.Errorf("%w: it is cut short", errDamaged)
	case err != nil:
		return nil, nil, err
	case checksum(l.body) != r.bodySum:
		return nil, nil, fmt.Errorf("%w: its checksum is wrong", errDamaged)
	}
	return l.body[:r.packedBytes], l.body[r.packedBytes:], nil
}

// sum merges records into a loan's sum. In place of a damaged one, it takes those that it was made of.
func (l *loader) sum(banks *loan, records []*record, children func(*record) []*record) error {
	for _, r := range records {
		data, _, err := l.read(r)
		if err == nil {
			err = banks.use(func(sum, scratch *bank.Bank) error {
				if err := l.packer.unpack(&r.header, data, scratch); err != nil {
					return err
				}
				return sum.Merge(scratch)
			})
		}
		switch {
		case errors.Is(err, errDamaged):
			l.skip(r, err)
			err = l.sum(banks, children(r), children)
		case err != nil:
			err = fmt.Errorf("%s, offset %d: %w", r.segment.path, r.offset, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) skip(r *record, cause error) {
	if !r.damaged {
		r.damaged = true
		l.warn(fmt.Sprintf("%s, offset %d: skipped %s: %v", r.segment.path, r.offset, r.Span, cause))
	}
}
