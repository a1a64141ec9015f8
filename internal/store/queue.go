package store

import (
	"fmt"
	"sync"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/crash"
)

// A Queue adds banks to a store from its own goroutine, so that live capture never waits for the
// disk. When it is full, or the disk fails, banks are lost, counted and warned of.
type Queue struct {
	store    *Store
	warn     func(string)
	waiting  chan job
	done     chan struct{}
	maxBytes int64

	mu     sync.Mutex
	banks  int64 // that wait or are being written
	bytes  int64 // of those
	lost   int64
	warned time.Time
}

// A job is a bank to add, or else a loan to tidy with.
type job struct {
	add   packed
	banks *loan
	done  chan struct{} // closed when the loan is no longer needed
}

const (
	// maxRecalls is how many loans in a row a slow disk may waste before the queue makes banks of its own.
	maxRecalls = 16
	maxWaiting = 4096
	// closeWait is how long Close waits for a disk that has stalled.
	closeWait = 10 * time.Second
	// warnEvery keeps a full disk from filling a log too.
	warnEvery = 10 * time.Minute
)

// NewQueue returns a queue that feeds a store, and closes it when it is closed itself.
func NewQueue(s *Store) *Queue {
	q := &Queue{
		store: s, warn: s.warn, waiting: make(chan job, maxWaiting), done: make(chan struct{}),
		maxBytes: s.layout.Settings().Memory / usualShare,
	}
	go q.run()
	return q
}

// Add packs a bank, which it does not keep, and returns without touching the disk.
func (q *Queue) Add(b *bank.Bank) {
	q.mu.Lock()
	full := q.bytes >= q.maxBytes || len(q.waiting) == maxWaiting
	q.mu.Unlock()
	if full {
		q.lose(fmt.Errorf("store %s: the disk is too slow", q.store.root.Name()))
		return
	}
	p, err := q.store.packer.pack(b, nil)
	if err != nil {
		q.lose(err)
		return
	}
	q.hold(1, cap(p.data))
	q.waiting <- job{add: p}
}

// Tidy is Store.Tidy for after each Add. It takes the banks back if the disk keeps them idle for
// a sixteenth of an interval, and the work is then left for another time.
func (q *Queue) Tidy(keep, spent *bank.Bank) error {
	idle := min(max(bank.Between(keep.Start, keep.End)/16, time.Millisecond), 250*time.Millisecond)
	j := job{banks: q.store.borrow(keep, spent), done: make(chan struct{})}
	select {
	case q.waiting <- j:
	default:
		return nil
	}
	for steps := 0; ; {
		select {
		case <-j.done:
		case <-time.After(idle):
			if now := j.banks.progress(); now > steps {
				steps = now
				continue
			}
		}
		return j.banks.recall()
	}
}

func (q *Queue) hold(banks, bytes int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.banks, q.bytes = q.banks+int64(banks), q.bytes+int64(bytes)
}

func (q *Queue) run() {
	defer crash.Guard()
	defer close(q.done)
	s, recalls := q.store, 0
	for j := range q.waiting {
		err := s.locked(func() error {
			if j.banks == nil {
				defer q.hold(-1, -cap(j.add.data))
				return s.add(j.add, nil, 0)
			}
			defer close(j.done)
			if recalls++; s.tidy(j.banks) || recalls > maxRecalls && s.tidy(s.borrow(nil, nil)) {
				recalls = 0
			}
			return nil
		})
		if err != nil {
			q.lose(err)
		}
	}
	if err := s.Close(); err != nil {
		q.warn(err.Error())
	}
}

func (q *Queue) lose(cause error) {
	q.mu.Lock()
	q.lost++
	lost, due := q.lost, q.lost == 1 || time.Since(q.warned) >= warnEvery
	if due {
		q.warned = time.Now()
	}
	q.mu.Unlock()
	if due {
		q.warn(fmt.Sprintf("%v; intervals not stored so far: %d", cause, lost))
	}
}

// Close stores what is waiting, closes the store, and returns how many banks were lost in all.
func (q *Queue) Close() (lost int64) {
	close(q.waiting)
	select {
	case <-q.done:
	case <-time.After(closeWait):
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.lost + q.banks
}
