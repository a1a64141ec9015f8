package monitor

import (
	"context"
	"errors"
	"io"
	"time"

	"flowwatch/capture"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// A Capture is a live capture, as a *capture.Live is.
type Capture interface {
	Read([]capture.Frame) (int, error)
	Stop()
	Stats() []capture.InterfaceStats
	Name(id uint32) string
}

// A moment is the wall clock's time, and how far that is ahead of a clock that never steps.
type moment struct{ wall, offset int64 }

// minStep is the least change in the wall clock that is taken for a step.
const minStep = int64(time.Second)

// Live returns the source that counts a live capture. It closes every interval on time, empty or not.
func Live(live Capture, cfg Config) Source {
	began := time.Now()
	return liveSource(live, cfg, func() moment {
		now := time.Now()
		return moment{now.UnixNano(), now.UnixNano() - int64(now.Sub(began))}
	})
}

func liveSource(live Capture, cfg Config, now func() moment) Source {
	return func(ctx context.Context, banks *Banks) error {
		if cfg.Duration > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, cfg.Duration)
			defer cancel()
		}
		stopped := make(chan moment, 1)
		defer context.AfterFunc(ctx, func() {
			stopped <- now()
			live.Stop()
		})()

		c := &liveCounter{counter: newCounter(cfg, banks), now: now}
		c.everyInterval, c.keepEmpty, c.ways = true, true, newWays(live.Name)
		c.closing = func(b *bank.Bank) { addStats(b, live.Stats()) }
		defer c.stop()

		var frames [batchFrames]capture.Frame
		for {
			before := now()
			n, err := live.Read(frames[:])
			if !c.running {
				first := before.wall
				if n > 0 {
					first = min(first, frames[0].Time)
				}
				c.offset = before.offset
				c.moveTo(first)
			}
			switch {
			case errors.Is(err, io.EOF):
				c.tick(<-stopped, 0)
				return nil
			case err != nil:
				return err
			case n > 0:
				c.countLive(frames[:n])
			case ctx.Err() == nil:
				c.tick(before, capture.MaxLiveDelay)
			}
		}
	}
}

// A liveCounter is a counter that tells a step of the wall clock from time that really passed.
// Only the second gets its empty intervals.
type liveCounter struct {
	*counter
	now    func() moment
	offset int64 // the wall clock's, when the counter last agreed with it
}

func (c *liveCounter) countLive(frames []capture.Frame) {
	from, latest := 0, c.latest
	for i := range frames {
		t := frames[i].Time
		if t-latest > minStep || latest-t > minStep {
			c.count(frames[from:i])
			c.followStep(t, c.now())
			from = i
		}
		latest = t
	}
	c.count(frames[from:])
}

// tick moves the clock when there are no frames to do it. Frames from within delay may still come.
func (c *liveCounter) tick(now moment, delay time.Duration) {
	t := now.wall - int64(delay)
	if t-c.latest > minStep || c.latest-t > minStep {
		c.followStep(t, now)
	}
	if c.offset = now.offset; t > c.latest {
		c.moveTo(t)
	}
}

// followStep is called for a time far from the latest. If the wall clock has stepped, it closes
// the open interval as partial and opens the one that the clock now shows.
func (c *liveCounter) followStep(t int64, now moment) {
	step := now.offset - c.offset
	if max(step, -step) < minStep/2 {
		return
	}
	c.offset = now.offset
	switch {
	case c.interval == 0: // the one interval moves with the clock
		c.from, c.latest = c.from+step, c.latest+step
	case t >= c.start+c.interval || t < c.start-c.interval:
		c.jumpTo(t)
	}
}

func addStats(b *bank.Bank, stats []capture.InterfaceStats) {
	for _, s := range stats {
		b.Totals.Dropped += int64(s.Dropped)
		// Traffic on "any" goes by the name of the real interface, but its drops cannot.
		if s.Name != "any" || s.Dropped > 0 {
			b.AddInterface(measure.Interface{Name: s.Name, Down: s.Down, Dropped: int64(s.Dropped)})
		}
	}
}
