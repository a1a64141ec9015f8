package export

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"flowwatch/internal/crash"
	"flowwatch/internal/report"
)

const (
	maxQueuedReports = 64
	// maxQueuedRows keeps the queue near 8 MB when --top 0 makes reports large.
	maxQueuedRows = 50_000
	// stallTime is how long a write may take before it is called stalled, and how long Close waits.
	stallTime = 3 * time.Second
	// warnEvery is the least time between two warnings of trouble.
	warnEvery = time.Minute
)

// A queue feeds a sink from its own goroutine. Warnings go through a second one, because standard
// error is often the very pipe that has stalled.
type queue struct {
	name    string
	reports chan *report.Report
	hangups chan struct{}
	summary *report.Report // set before reports is closed
	done    chan error

	tell     func(string)
	warnings chan string // "" ends them
	told     chan struct{}

	lost atomic.Int64

	mu            sync.Mutex
	waiting, rows int       // reports accepted and not yet written, and the rows in them
	moved         time.Time // when the queue last made progress, or stopped being empty
	warned        time.Time
	troubled      bool // trouble was announced, and its end was not
	pipeClosed    bool
	abandoned     bool
}

func newQueue(name string, tell func(string)) *queue {
	return &queue{
		name:     name,
		reports:  make(chan *report.Report, maxQueuedReports),
		hangups:  make(chan struct{}, 1),
		done:     make(chan error, 1),
		tell:     tell,
		warnings: make(chan string, 16),
		told:     make(chan struct{}),
	}
}

func (q *queue) start(s sink) {
	go func() {
		defer crash.Guard()
		q.done <- q.feed(s)
	}()
	go func() {
		defer crash.Guard()
		defer close(q.told)
		for w := <-q.warnings; w != ""; w = <-q.warnings {
			q.tell(w)
		}
	}()
}

func (q *queue) put(r *report.Report) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pipeClosed {
		return ErrClosedPipe
	}
	if q.waiting == 0 {
		q.moved = time.Now()
	}
	rows := countRows(r)
	full := q.waiting == maxQueuedReports || q.waiting > 1 && q.rows+rows > maxQueuedRows
	if full {
		q.lost.Add(1)
	} else {
		q.waiting, q.rows = q.waiting+1, q.rows+rows
		q.reports <- r
	}
	if full || time.Since(q.moved) > stallTime {
		q.trouble(q.name + " has stalled or is too slow for the reports")
	}
	return nil
}

func (q *queue) reopen() {
	select {
	case q.hangups <- struct{}{}:
	default:
	}
}

func (q *queue) feed(s sink) error {
	reopen := func() {
		if err := s.reopen(); err != nil {
			q.mu.Lock()
			defer q.mu.Unlock()
			q.trouble(err.Error())
		}
	}
	for {
		select {
		case <-q.hangups:
			reopen()
		case r, ok := <-q.reports:
			if !ok {
				return s.close(q.summary)
			}
			if len(q.hangups) > 0 { // it may have come before the report
				<-q.hangups
				reopen()
			}
			q.settle(r, s.write(r))
		}
	}
}

// settle accounts for an attempt to write r.
func (q *queue) settle(r *report.Report, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting, q.rows, q.moved = q.waiting-1, q.rows-countRows(r), time.Now()
	switch {
	case q.abandoned:
	case errors.Is(err, ErrClosedPipe):
		q.pipeClosed = true
	case err != nil:
		if !errors.As(err, new(postponed)) {
			q.lost.Add(1)
		}
		q.trouble(err.Error())
	case q.troubled && q.waiting == 0:
		q.troubled = false
		q.warn(fmt.Sprintf("writing to %s again (%s lost so far)", q.name, plural(q.lost.Load(), "report")))
	}
}

// A postponed error is a failure to write a report that the sink keeps, and will try again.
type postponed struct{ error }

func (p postponed) Unwrap() error { return p.error }

// trouble warns, unless it did a short while ago. The caller holds q.mu.
func (q *queue) trouble(what string) {
	if time.Since(q.warned) < warnEvery {
		return
	}
	q.warned, q.troubled = time.Now(), true
	q.warn(fmt.Sprintf("%s; capture goes on (%s lost so far)", what, plural(q.lost.Load(), "report")))
}

func (q *queue) warn(text string) {
	select {
	case q.warnings <- text:
	default:
	}
}

func (q *queue) close(summary *report.Report) (err error) {
	q.summary = summary
	close(q.reports)
	select {
	case err = <-q.done:
	case <-time.After(stallTime):
		q.warn("gave up waiting for " + q.name)
	}

	q.mu.Lock()
	q.abandoned = true
	lost := q.lost.Add(int64(q.waiting))
	if q.pipeClosed {
		err = ErrClosedPipe
	}
	q.mu.Unlock()

	if lost > 0 {
		q.warn(fmt.Sprintf("%s could not be written to %s", plural(lost, "report"), q.name))
	}
	q.warn("")
	select {
	case <-q.told:
	case <-time.After(time.Second):
	}
	return err
}

func countRows(r *report.Report) int {
	t := &r.Top
	n := len(t.Flows) + len(t.Sources) + len(t.Destinations) + len(t.Services) +
		len(t.SourcePrefixes) + len(t.DestinationPrefixes) + len(t.FanOut) + len(t.FanIn)
	if r.Changes != nil {
		n += len(r.Changes.Flows)
	}
	return n
}
