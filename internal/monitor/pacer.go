package monitor

import (
	"context"
	"sync"
	"time"
)

// A Pacer lets a replay's intervals through at a multiple of real time. Only the time that
// intervals cover is waited for, so gaps are skipped. It is safe for concurrent use.
type Pacer struct {
	mu      sync.Mutex
	speed   float64
	held    bool
	steps   int
	changed chan struct{} // closed and replaced when any of those changes
	// due is when the last interval should have gone through, or zero to start afresh. Counting
	// from it lets a replay catch up, so a pipe that delivers in real time is never held back.
	due time.Time
}

// NewPacer returns a Pacer. An infinite speed never waits.
func NewPacer(speed float64) *Pacer { return &Pacer{speed: speed, changed: make(chan struct{})} }

// Speed returns the pace as a factor of real time.
func (p *Pacer) Speed() float64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.speed
}

// SetSpeed changes the pace.
func (p *Pacer) SetSpeed(speed float64) { p.change(func() { p.speed, p.due = speed, time.Now() }) }

// Hold stops or resumes the replay.
func (p *Pacer) Hold(held bool) { p.change(func() { p.held, p.steps, p.due = held, 0, time.Now() }) }

// Step holds the replay, and lets one more interval through.
func (p *Pacer) Step() { p.change(func() { p.held, p.steps = true, p.steps+1 }) }

func (p *Pacer) change(apply func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	apply()
	close(p.changed)
	p.changed = make(chan struct{})
}

// Wait returns when an interval that covers the given time is due, or when ctx ends.
// The first is due at once.
func (p *Pacer) Wait(ctx context.Context, covered time.Duration) {
	for {
		due, timeout, changed := p.poll(covered)
		if due {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-timeout:
		}
	}
}

func (p *Pacer) poll(covered time.Duration) (due bool, timeout <-chan time.Time, changed <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.steps > 0:
		p.steps--
		return true, nil, nil
	case p.held:
		return false, nil, p.changed
	case p.due.IsZero():
		p.due = time.Now()
		return true, nil, nil
	}
	next := p.due.Add(time.Duration(min(float64(covered)/p.speed, float64(MaxInterval))))
	if wait := time.Until(next); wait > 0 {
		return false, time.After(wait), p.changed
	}
	p.due = next
	return true, nil, nil
}
