package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/store"
)

// storeFlags say where history is kept, and how much.
type storeFlags struct {
	Store  string    `placeholder:"DIR" help:"Keep every interval in a directory, for query and diff."`
	Retain retention `placeholder:"LIMITS" help:"Bound the store by age, size or both, as in 30d,1GiB (default: as last given, else 365d,128MiB)."`
}

func (f *storeFlags) check() error {
	if f.Store == "" && f.Retain != (retention{}) {
		return usagef("--retain needs --store")
	}
	return nil
}

// settings returns those of the store, or the fallback if there is no store yet.
func (f *storeFlags) settings(fallback bank.Settings) (bank.Settings, error) {
	if f.Store == "" {
		return fallback, nil
	}
	kept, err := store.Settings(f.Store)
	if errors.Is(err, store.ErrNoStore) {
		return fallback, nil
	}
	return kept, err
}

// open returns the stage that stores banks, or nil if there is none.
func (f *storeFlags) open(con *console, o *origin, layout *bank.Layout) (stage, error) {
	var s *store.Store
	if f.Store != "" {
		var err error
		s, err = store.Open(f.Store, layout, store.Options{Retain: store.Retention(f.Retain), Warn: con.warn})
		if errors.Is(err, bank.ErrMismatch) {
			return nil, fmt.Errorf("%w; leave the flag out, or use another directory", err)
		} else if err != nil {
			return nil, err
		}
	}
	if o.attach != nil {
		o.attach(s)
	}
	switch {
	case s == nil:
		return nil, nil
	case o.storesItself:
		return openStore{s}, nil
	case o.live():
		return liveStore{store.NewQueue(s), con}, nil
	}
	return replayStore{openStore{s}}, nil
}

// openStore only keeps a store open, for an origin that adds to it.
type openStore struct{ store *store.Store }

func (openStore) handle(*closed) error  { return nil }
func (s openStore) close(*closed) error { return s.store.Close() }

// replayStore waits for the disk, and loses nothing.
type replayStore struct{ openStore }

func (s replayStore) handle(c *closed) error {
	if c.now.Bank().Totals.Packets == 0 {
		return nil // an empty capture has no time to be stored under
	}
	return s.store.AddReplayed(c.now.Bank())
}

func (s replayStore) borrow(now, before *bank.Bank) error { return s.store.Tidy(now, before) }

// liveStore loses intervals rather than wait.
type liveStore struct {
	queue *store.Queue
	con   *console
}

func (s liveStore) handle(c *closed) error {
	s.queue.Add(c.now.Bank())
	return nil
}

func (s liveStore) borrow(now, before *bank.Bank) error { return s.queue.Tidy(now, before) }

func (s liveStore) close(*closed) error {
	if lost := s.queue.Close(); lost > 0 {
		s.con.warn(fmt.Sprintf("intervals not stored: %d", lost))
	}
	return nil
}

// A retention is an age, a size, or both, as in 30d,1GiB. Each needs its unit: 5m is an age and 5M a size.
type retention store.Retention

const minRetainedBytes = 16 << 10

func (r *retention) UnmarshalText(text []byte) error {
	for limit := range strings.SplitSeq(string(text), ",") {
		limit = strings.TrimSpace(limit)
		var age duration
		var size byteSize
		switch _, unit := splitUnit(limit); {
		case unit != "" && age.UnmarshalText([]byte(limit)) == nil:
			if r.Age != 0 {
				return errors.New("give one age at most")
			}
			r.Age = time.Duration(age)
		case unit != "" && size.UnmarshalText([]byte(limit)) == nil:
			if r.Size != 0 || size < minRetainedBytes {
				return fmt.Errorf("give one size at most, of %s or more", bank.FormatMemory(minRetainedBytes))
			}
			r.Size = int64(size)
		default:
			return fmt.Errorf("%q is not an age such as 30d, or a size such as 1GiB", limit)
		}
	}
	return nil
}
