package store

import (
	"errors"
	"sync"

	"flowwatch/internal/bank"
)

// A loan is the two banks that a summary is made in. The memory budget has room for no more banks
// than the pipeline's, so the store borrows those between intervals: one whose content is spent,
// and one that it packs away and puts back.
//
// The banks are used only in steps that do not touch the disk, so the lender can always have them
// back at once. A loan with no banks makes its own.
type loan struct {
	mu           sync.Mutex
	packer       *packer
	layout       *bank.Layout
	sum, scratch *bank.Bank
	restore      bool   // the scratch bank's content is wanted back
	saved        packed // that content, once the bank has been used
	steps        int
	recalled     bool
}

var errRecalled = errors.New("the banks were recalled")

func (s *Store) borrow(keep, spent *bank.Bank) *loan {
	return &loan{packer: &s.packer, layout: s.layout, sum: spent, scratch: keep, restore: keep != nil}
}

// use calls step with the banks, unless they have been recalled.
func (l *loan) use(step func(sum, scratch *bank.Bank) error) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.recalled {
		return errRecalled
	}
	if l.restore && l.saved.data == nil {
		if l.saved, err = l.packer.pack(l.scratch, nil); err != nil {
			return err
		}
	}
	if l.sum == nil {
		l.sum = l.layout.New()
	}
	if l.scratch == nil {
		l.scratch = l.layout.New()
	}
	l.steps++
	return step(l.sum, l.scratch)
}

// progress returns a number that grows with each use.
func (l *loan) progress() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.steps
}

// recall ends the loan, and puts back the content that was to be kept.
func (l *loan) recall() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recalled = true
	saved := l.saved
	if l.saved = (packed{}); saved.data == nil {
		return nil
	}
	return l.packer.unpack(&saved.header, saved.data[headerBytes:], l.scratch)
}
