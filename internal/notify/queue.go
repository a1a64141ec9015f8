// Package notify delivers messages to a webhook or a program, in order and in the background.
package notify

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"flowwatch/internal/crash"
)

// A Receiver takes one message at a time.
type Receiver interface {
	// deliver returns within a bounded time, and soon after ctx ends.
	deliver(ctx context.Context, message []byte) error
	// String names the receiver in warnings. It holds no secret.
	String() string
}

const (
	maxWaiting = 1024
	// Close waits for hastyFlush. In a patient queue it waits for patientGrace after each delivery,
	// and for patientFlush in all.
	hastyFlush   = 5 * time.Second
	patientGrace = 10 * time.Second
	patientFlush = 5 * time.Minute
)

// A Queue holds messages until its receiver has taken them. Send and Close belong to one goroutine.
type Queue struct {
	receiver Receiver
	patient  bool
	warn     func(string)

	waiting   chan []byte
	delivered chan struct{} // signalled after each success
	done      chan struct{}
	abandon   context.CancelFunc

	failing    atomic.Bool // the latest delivery failed
	lost       atomic.Int64
	sent       int64
	overflowed bool
}

// NewQueue starts delivering to a receiver. A patient queue is for a sender that can wait, such
// as a replay: it loses nothing while the receiver works. warn must be safe for concurrent use.
func NewQueue(r Receiver, patient bool, warn func(string)) *Queue {
	ctx, abandon := context.WithCancel(context.Background())
	q := &Queue{
		receiver: r, patient: patient, warn: warn, abandon: abandon,
		waiting: make(chan []byte, maxWaiting), delivered: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go q.run(ctx)
	return q
}

// Send queues a message, which it keeps. If the queue is full the message is lost, unless the queue
// is patient and its receiver's latest delivery succeeded: then Send waits for the current one.
func (q *Queue) Send(message []byte) {
	q.sent++
	if q.patient && !q.failing.Load() {
		q.waiting <- message
		return
	}
	select {
	case q.waiting <- message:
	default:
		q.lost.Add(1)
		if !q.overflowed {
			q.overflowed = true
			q.warn(fmt.Sprintf("%s is %d notifications behind; new ones are lost until it catches up", q.receiver, maxWaiting))
		}
	}
}

func (q *Queue) run(ctx context.Context) {
	defer crash.Guard()
	defer close(q.done)
	for message := range q.waiting {
		err := ctx.Err()
		if err == nil {
			err = q.receiver.deliver(ctx, message)
		}
		wasFailing := q.failing.Swap(err != nil)
		if err == nil {
			select {
			case q.delivered <- struct{}{}:
			default:
			}
			continue
		}
		q.lost.Add(1)
		if !wasFailing && ctx.Err() == nil { // one warning for a run of failures
			q.warn(fmt.Sprintf("%s: %v", q.receiver, err))
		}
	}
}

// Close delivers what is queued, for a bounded time, and warns of how many messages were lost in all.
func (q *Queue) Close() {
	close(q.waiting)
	defer q.abandon()
	most := hastyFlush
	if q.patient {
		most = patientFlush
	}
	grace, flush := time.AfterFunc(patientGrace, q.abandon), time.AfterFunc(most, q.abandon)
	defer grace.Stop()
	defer flush.Stop()
	for {
		select {
		case <-q.delivered:
			grace.Reset(patientGrace)
		case <-q.done:
			if lost := q.lost.Load(); lost > 0 {
				q.warn(fmt.Sprintf("%s: %d of %d notifications were not delivered", q.receiver, lost, q.sent))
			}
			return
		}
	}
}
