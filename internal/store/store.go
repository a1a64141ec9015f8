// Package store keeps banks in a directory, and sums them over any span of time.
//
// Each bank is appended to a segment file as one record (record.go, segment.go). Once time has
// moved on, the records of a stretch are merged into a summary at the next level, and those in turn
// (tree.go, coarsen.go). Records stay after they are summarised, until their room is needed
// (retain.go). So no step has to replace anything: a crash at any point leaves each interval in
// exactly one record that no other holds, and a Reader needs no lock. A query takes the coarsest
// records that fit its span (plan.go).
//
// docs/history.md is the manual, and docs/format.md describes the files.
package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"
	"unicode/utf8"

	"flowwatch/internal/bank"
)

// ErrLocked is wrapped by the error for a store that already has a writer.
var ErrLocked = errors.New("another flowwatch is writing to it")

// Options say how a store is kept.
type Options struct {
	// Retain, unless it is zero, replaces the store's own retention, which begins as DefaultRetention.
	Retain Retention
	// Warn is told of damage, and of trouble that loses nothing. It may be nil. It must not use the store.
	Warn func(string)

	disk disk
}

// A Store is a directory of banks, open for writing. It is safe for concurrent use.
type Store struct {
	mu sync.Mutex
	loader
	disk     disk
	root     *os.Root
	lock     *os.File
	settings settings
	begun    bool // this writer has added an interval
	closed   bool

	segments    []*segment // oldest first
	lastSegment int64
	dirDirty    bool
	syncTimer   *time.Timer // running while something is not synced

	roots    []*record // those that no summary holds
	newest   *record   // the last interval added, if any
	next     int64     // the number of the next
	recorded int64     // the store's age: see Retention.Age
	recent   []int64   // when the last few intervals start
	ownBanks *loan     // for Add, which has none to borrow
	untidy   error     // why the last attempt to coarsen and trim failed

	cursor   []byte
	cursorIn *segment
	replay   *replay // nil unless AddReplayed is used
}

// Open opens a store for writing, and creates it if need be. Its settings must be the layout's.
func Open(dir string, layout *bank.Layout, o Options) (*Store, error) {
	s := &Store{loader: loader{layout: layout, warn: orDiscard(o.Warn)}, disk: cmp.Or[disk](o.disk, realDisk{})}
	s.ownBanks = s.borrow(nil, nil)
	if err := s.open(dir, o.Retain); err != nil {
		_ = s.release()
		return nil, fmt.Errorf("store %s: %w", dir, err)
	}
	return s, nil
}

func orDiscard(warn func(string)) func(string) {
	if warn == nil {
		return func(string) {}
	}
	return warn
}

func (s *Store) open(dir string, retain Retention) (err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if s.root, err = os.OpenRoot(dir); err != nil {
		return err
	}
	if s.lock, err = s.root.OpenFile("lock", os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	if err := lock(s.lock); err != nil {
		return err
	}
	names, err := listSegments(s.root)
	if err != nil {
		return err
	}
	if err := s.settle(dir, retain, len(names) == 0); err != nil {
		return err
	}
	if s.segments, err = openSegments(s.root, names, os.O_RDWR); err != nil {
		return err
	}
	for _, segment := range s.segments {
		if err := s.resume(segment); err != nil {
			return err
		}
	}
	s.roots = link(s.segments).roots
	return s.findCursor()
}

// settle checks the store's settings, or writes them if it is empty and has none.
func (s *Store) settle(dir string, retain Retention, empty bool) (err error) {
	given := s.layout.Settings()
	s.settings, err = readSettings(dir)
	next := s.settings
	switch {
	case errors.Is(err, ErrNoStore) && !empty:
		return fmt.Errorf("it holds banks, but %s with their seed is missing (restore it, or use another directory)", settingsFile)
	case errors.Is(err, ErrNoStore) && !utf8.ValidString(given.Seed):
		return errors.New("--seed must be valid UTF-8")
	case errors.Is(err, ErrNoStore):
		next = settings{Format: FormatVersion, Memory: given.Memory, Recover: given.Recover, Seed: given.Seed}
	case err != nil:
		return err
	}
	if err := Conflict(next.bank(), given); err != nil {
		return err
	}
	if next.Retain = cmp.Or(retain, next.Retain, DefaultRetention); next.Retain == s.settings.Retain {
		return nil
	}
	return s.save(next)
}

// resume reads a segment's headers, and takes off a record that a crash left unfinished.
func (s *Store) resume(segment *segment) error {
	if err := segment.scan(maxBankBytes(s.layout), s.warn); err != nil {
		return err
	}
	if segment.whole < segment.size {
		s.warn(segment.cutShort())
		if err := s.disk.truncate(segment.file, segment.whole); err != nil {
			return err
		}
		segment.size = segment.whole
	}
	segment.dirty = true // a writer that was killed did not sync it
	s.lastSegment = segment.number
	for _, r := range segment.records {
		s.advance(r)
	}
	return nil
}

// findCursor takes the cursor from the last sound record that has one.
func (s *Store) findCursor() error {
	for _, segment := range slices.Backward(s.segments) {
		for _, r := range slices.Backward(segment.records) {
			if r.level != 0 || !r.hasNote {
				continue
			}
			_, note, err := s.read(r)
			if !errors.Is(err, errDamaged) {
				s.cursor, s.cursorIn = bytes.Clone(note), segment
				return err
			}
			s.skip(r, err)
		}
	}
	return nil
}

// Add stores a bank, which it does not keep. The bank may be for any time: it counts in addition
// to whatever the store holds for that time.
//
// The cursor, unless it is nil, is stored in the same record, so that after any crash the store has
// both or neither. If Add fails it has neither. Once it has returned they survive the end of the
// process, and within half a minute a power cut too. Add waits for the disk, and at times merges
// a few records; see Queue.
func (s *Store) Add(b *bank.Bank, cursor []byte) error {
	if len(cursor) > MaxCursor {
		return fmt.Errorf("store: a cursor of %d bytes is over the limit of %d", len(cursor), MaxCursor)
	}
	return s.packing(b, func(p packed) error {
		defer s.tidy(s.ownBanks)
		return s.add(p, cursor, 0)
	})
}

// packing calls use with the store locked and the bank packed.
func (s *Store) packing(b *bank.Bank, use func(packed) error) error {
	return s.locked(func() error {
		if err := Conflict(s.layout.Settings(), b.Layout().Settings()); err != nil {
			return err
		}
		p, err := s.packer.pack(b, s.body)
		if err != nil {
			return err
		}
		s.body = p.data
		return use(p)
	})
}

func (s *Store) locked(do func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.rest()
	err := os.ErrClosed
	if !s.closed {
		err = do()
	}
	if err != nil {
		return fmt.Errorf("store %s: %w", s.root.Name(), err)
	}
	return nil
}

// add stores an interval that follows the one before after some idle time.
func (s *Store) add(p packed, cursor []byte, idle time.Duration) error {
	if s.untidy != nil && s.surplus() != nil {
		return s.untidy // rather than grow without bound
	}
	if !s.begun {
		if err := s.saveRun(); err != nil {
			return err
		}
	}
	to, err := s.tail(0)
	if err != nil {
		return err
	}
	if cursor == nil && s.cursorIn != to {
		cursor = s.cursor // so that the older segment can be deleted
	}
	p.first, p.last, p.recorded = s.next, s.next, s.ageWith(p.Span, idle)
	r, err := s.append(to, p, cursor)
	if err != nil {
		return err
	}
	if cursor != nil {
		s.cursor, s.cursorIn = bytes.Clone(cursor), to
	}
	s.roots, s.begun = append(s.roots, r), true
	s.advance(r)
	return nil
}

// advance moves the store's counters past a record.
func (s *Store) advance(r *record) {
	s.next, s.recorded = max(s.next, r.last+1), max(s.recorded, r.recorded)
	if r.level == 0 {
		s.newest, s.recent = r, append(s.recent[max(0, len(s.recent)+1-patience):], r.Start)
	}
}

// Cursor returns the last cursor that was added, in this run or an earlier one, or nil.
func (s *Store) Cursor() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.cursor)
}

// Close syncs the store and lets another writer open it.
func (s *Store) Close() error {
	return s.locked(func() error {
		s.closed = true
		if s.syncTimer != nil {
			s.syncTimer.Stop()
		}
		return cmp.Or(s.sync(), s.release())
	})
}

func (s *Store) release() error {
	err := closeSegments(s.segments)
	if s.lock != nil {
		err = cmp.Or(err, s.lock.Close())
	}
	if s.root != nil {
		err = cmp.Or(err, s.root.Close())
	}
	return err
}
