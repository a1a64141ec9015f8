package fleet

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"flowwatch/internal/bank"
)

// MaxSensors is how many sensors, or collectors below it, one collector takes.
const MaxSensors = 10_000

const (
	// maxWaiting bounds the banks on an agenda, and so its memory to a few MiB.
	maxWaiting = 1 << 17
	// maxSkew is how far a live sensor's clock may be from the broker's.
	maxSkew = int64(time.Minute)
)

// An agenda is the banks that a collector has still to merge, and the sensors that it expects.
// It does no I/O. Its times are the broker's, so a backlog is judged as it would have been at the time.
type agenda struct {
	*Collector
	layout  *bank.Layout
	notices *notices
	source  uint32 // stands for this group on this broker

	// cursor's heads are those of a saved cursor, until the stream has been read again up to its sequence.
	cursor
	sensors map[string]*sensor
	routes  map[uint32]*sensor // the collector that each group's traffic comes through
	waiting int
	refused int64

	raced   int64 // when a replay last delivered faster than real time
	settled int64 // when the learned sensors can be taken for all that there are
	resumed int64 // when contact with the broker was last regained
}

type sensor struct {
	name        string
	queue       []entry
	named       bool
	astray      bool  // its last bank was refused or had the wrong time, so it is not waited for
	joined, saw int64 // when its first and last banks came
	start       int64 // of its last bank
}

// An entry is a bank in the stream.
type entry struct {
	sequence     uint64
	stamp, start int64
	replay       bool
	unfinished   bool // a live sensor stopped within the interval, and may start again
	stray        bool // its sensor's clock is wrong
}

func newAgenda(c *Collector, layout *bank.Layout, n *notices, from cursor) *agenda {
	a := &agenda{Collector: c, layout: layout, notices: n, cursor: from, sensors: map[string]*sensor{}, routes: map[uint32]*sensor{}}
	for _, name := range c.Expect {
		a.sensors[name] = &sensor{name: name, named: true}
	}
	return a
}

// full reports whether something must be merged before more is read.
func (a *agenda) full() bool { return a.waiting >= maxWaiting && len(a.heads) == 0 }

// note takes the next message of the stream.
func (a *agenda) note(sequence uint64, stamp int64, subject, header string) {
	again := sequence <= a.sequence
	_, head := slices.BinarySearch(a.heads, sequence)
	if sequence >= a.sequence {
		a.sequence, a.stamp, a.heads = sequence, stamp, nil
	}
	from, ok := parseSubject(subject)
	if !ok {
		a.notices.once("subject", "messages whose subjects name no valid sensor are left out")
		return
	}
	s := a.sensors[from.sensor]
	if again && !head && (s == nil || len(s.queue) == 0) {
		return // merged before the cursor was saved
	}
	e, err := parseEnvelope(header)
	if err == nil {
		err = a.admits(s, &e, stamp)
	}
	if err != nil {
		a.refuse(from.sensor, err)
		return
	}
	if s == nil {
		if len(a.sensors) == 0 {
			a.settled = stamp + int64(a.Wait)
		}
		s = &sensor{name: from.sensor, joined: stamp}
		a.sensors[s.name] = s
	}
	a.enqueue(s, &e, entry{sequence: sequence, stamp: stamp, start: e.Start, replay: e.Replay, unfinished: !e.Replay && e.To < e.End})
}

// admits says why a bank cannot be merged, if it cannot. s is nil for a sensor that is new.
func (a *agenda) admits(s *sensor, e *envelope, stamp int64) error {
	if err := e.fits(a.layout, a.Interval); err != nil {
		return err
	}
	if s == nil && len(a.sensors) >= MaxSensors {
		return fmt.Errorf("this collector already has %d sensors (divide them into groups)", MaxSensors)
	}
	for _, group := range e.Via {
		if group == a.source {
			return errors.New("they hold this group's own traffic (collectors publish in a loop)")
		}
		if other := a.routes[group]; other != nil && other != s && !a.forgets(other, stamp) {
			return fmt.Errorf("they hold traffic that already comes through %s", other.name)
		}
	}
	return nil
}

func (a *agenda) refuse(name string, cause error) {
	a.refused++
	if s := a.sensors[name]; s != nil {
		s.astray = true
	}
	text := fmt.Sprintf("sensor %s: its banks are left out: %v", name, cause)
	if errors.Is(cause, bank.ErrMismatch) {
		text += "; give it the collector's setting"
	}
	a.notices.once(text, text)
}

func (a *agenda) enqueue(s *sensor, e *envelope, in entry) {
	// A collector that passes on a stray bank is not at fault, and is still waited for.
	skew := bank.Between(in.stamp, e.Sent).Abs()
	s.astray = !e.Replay && !e.Stray && (skew > time.Duration(maxSkew) || e.To > in.stamp+maxSkew)
	if in.stray = s.astray || e.Stray; s.astray {
		a.notices.once("clock "+s.name, fmt.Sprintf("sensor %s: its clock is wrong, so its banks are not reported: "+
			"one for %s reached the broker at %s (set both by NTP)", s.name, clock(e.Start), clock(in.stamp-in.stamp%1e9)))
	}
	if in.replay && !a.late(in) && (s.saw == 0 || in.stamp-s.saw < (in.start-s.start)/2) {
		a.raced = in.stamp
		a.settled = in.stamp + int64(a.Wait)
	}
	if len(a.routes) > bank.MaxSensors {
		clear(a.routes)
	}
	for _, group := range e.Via {
		a.routes[group] = s
	}
	s.queue, s.saw, s.start = append(s.queue, in), in.stamp, in.start
	a.waiting++
}

func (a *agenda) forgets(s *sensor, now int64) bool {
	return now-s.saw > int64(max(a.Forget, 3*a.Interval))
}

// save returns the cursor from which everything still on the agenda will be found again.
func (a *agenda) save() []byte {
	c := a.cursor
	c.heads = nil
	for _, s := range a.sensors {
		if len(s.queue) > 0 {
			c.heads = append(c.heads, s.queue[0].sequence)
		}
	}
	slices.Sort(c.heads)
	return c.encode()
}

// rewind gives up the stream's sequence numbers, which no longer mean what they did.
func (a *agenda) rewind() {
	a.sequence, a.heads, a.waiting = 0, nil, 0
	for _, s := range a.sensors {
		s.queue = nil
	}
}
