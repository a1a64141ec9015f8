package store

import (
	"fmt"
	"sync"
	"time"

	"flowwatch/internal/bank"
)

// A Queue adds banks to a store from its own goroutine, so that live capture never waits for the
// disk. When it is full, or the disk fails, banks are lost, counted and warned of.
type Queue struct {
	store    *Store
	warn     func(string)
	waiting  chan packed
	done     chan struct{}
	maxBytes int64

	mu     sync.Mutex
	bytes  int64 // of the banks that wait or are being written
	lost   int64
	warned time.Time
}

const (
	maxWaiting = 4096
	// closeWait is how long Close waits for a disk that has stalled.
	closeWait = 10 * time.Second
	// warnEvery keeps a full disk from filling a log too.
	warnEvery = 10 * time.Minute
)

// NewQueue returns a queue that feeds a store, and closes it when it is closed itself.
func NewQueue(s *Store) *Queue {
	q := &Queue{
		store: s, warn: s.warn, waiting: make(chan packed, maxWaiting), done: make(chan struct{}),
		maxBytes: s.layout.Settings().Memory / 8,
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
	q.hold(cap(p.data))
	q.waiting <- p
}

func (q *Queue) hold(bytes int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes += int64(bytes)
}

func (q *Queue) run() {
	defer close(q.done)
	for p := range q.waiting {
		if err := q.store.locked(func() error { return q.store.add(p, nil, 0) }); err != nil {
			q.lose(err)
		}
		q.hold(-cap(p.data))
	}
	if err := q.store.Close(); err != nil {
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
		lost = int64(len(q.waiting)) + 1
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return lost + q.lost
}
