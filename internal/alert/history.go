package alert

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

const (
	// memory is the time constant of the recent levels. However long an interval is, it counts
	// for at most maxStep of that.
	memory  = 2 * time.Minute
	maxStep = 0.25
	// forgetAfter is how many time constants the history keeps what it has not seen again.
	forgetAfter = 5
	// sensorAbsence is how many time constants a sensor may be away and still be in the levels,
	// which by then have fallen to 60%.
	sensorAbsence = 0.5
	// maxGap is the longest silence, if it is also over ten intervals, that the levels outlive.
	maxGap = time.Hour
	// maxEnded bounds how many ended incidents are remembered.
	maxEnded = 1024
)

// An interval is the one being judged.
type interval struct {
	now *bank.View
	// before is nil if there is nothing fit to compare with. Then levels are learnt afresh.
	before *bank.View

	start, end int64
	length     time.Duration
	// seconds is what rates are over: the time covered, but no sliver of an interval, in which a
	// few packets would make any rate.
	seconds float64
	// broken says that time went backwards or leapt, so that the intervals before say nothing of this one.
	broken bool
}

// rate returns a count per second.
func (in *interval) rate(c measure.Count) measure.Real { return scaled(c.Real(), 1/in.seconds) }

// stretch is how much more distinct hosts are to be expected than in one second. They grow more
// slowly than time does, since hosts return.
func (in *interval) stretch() float64 { return math.Sqrt(max(1, in.seconds)) }

// earlierRate returns the packet rate of a count from the interval before.
func (in *interval) earlierRate(c measure.Count) usual {
	return usualOf(scaled(c.Real(), 1/in.before.Bank().Covered.Seconds()))
}

// earlierPeers returns the distinct peers in the interval before. If that was partial, it supposes
// that new ones would have kept coming.
func (in *interval) earlierPeers(e end) usual {
	whole := max(1, float64(in.length)/float64(in.before.Bank().Covered))
	return usualOf(scaled(in.before.Peers(e.side, e.prefix).Real(), whole))
}

func scaled(r measure.Real, by float64) measure.Real {
	return measure.Real{Value: r.Value * by, Low: r.Low * by, High: r.High * by}
}

// A history is what a Detector keeps of earlier intervals.
type history struct {
	// age is the time observed so far, in time constants. Gaps add nothing to it.
	age, swept float64
	floods     levels             // packet rates of destinations
	scans      levels             // distinct destinations of sources
	sensors    map[string]float64 // the age when each was last heard
	ended      map[subject]ending
}

type ending struct {
	age     float64
	lastHot int64
}

func newHistory() history {
	return history{floods: newLevels(), scans: newLevels(), sensors: map[string]float64{}, ended: map[subject]ending{}}
}

// advance moves on to an interval. every is the usual length of one, or 0.
func (h *history) advance(now, before *bank.View, every time.Duration) *interval {
	b := now.Bank()
	in := &interval{now: now, start: b.Start, end: b.End, length: bank.Between(b.Start, b.End)}
	in.seconds = max(b.Covered, min(cmp.Or(every, time.Second), time.Second)).Seconds()
	joined := h.sensorJoined(b.Sensors)
	if before != nil {
		last := before.Bank()
		gap := bank.Between(last.End, b.Start)
		in.broken = gap < 0 || gap > maxGap && gap/10 > in.length
		if !in.broken && !joined && last.Covered > 0 && last.Covered >= min(in.length/20, 10*time.Second) {
			in.before = before
		}
	}
	if in.broken || joined {
		clear(h.floods.known)
		clear(h.scans.known)
		clear(h.ended)
	}

	h.age += min(in.seconds/memory.Seconds(), maxStep)
	h.floods.advance(h.age)
	h.scans.advance(h.age)
	if h.age > h.swept+1 {
		h.swept = h.age
		h.floods.forget(func(_ netip.Prefix, l *level) bool { return h.age-l.age > forgetAfter })
		h.scans.forget(func(_ netip.Prefix, l *level) bool { return h.age-l.age > forgetAfter })
		maps.DeleteFunc(h.sensors, func(_ string, age float64) bool { return h.age-age > sensorAbsence })
		maps.DeleteFunc(h.ended, func(_ subject, e ending) bool { return h.age-e.age > forgetAfter })
	}
	for _, sensor := range b.Sensors {
		if _, known := h.sensors[sensor]; known || len(h.sensors) < bank.MaxSensors {
			h.sensors[sensor] = h.age
		}
	}
	return in
}

// sensorJoined reports whether any of the sensors brings traffic that the levels know nothing of.
func (h *history) sensorJoined(sensors []string) bool {
	for _, sensor := range sensors {
		if age, known := h.sensors[sensor]; !known || h.age-age > sensorAbsence {
			return true
		}
	}
	return false
}

// noteEnd remembers an incident that has ended, or takes its traffic as normal if it outlasted its life.
func (h *history) noteEnd(i *incident) {
	switch {
	case i.outcome == accepted:
		stale := func(p netip.Prefix, _ *level) bool { return p.Overlaps(i.target) }
		if i.kind == report.Flood {
			h.floods.forget(stale)
		} else {
			h.scans.forget(stale)
		}
	case i.outcome == calmed && len(h.ended) < maxEnded:
		h.ended[i.subject] = ending{h.age, i.lastHot}
	}
}

// lullBefore returns how long a subject was calm, if its last incident was recent, and otherwise 0.
func (h *history) lullBefore(s subject, in *interval) time.Duration {
	e, known := h.ended[s]
	delete(h.ended, s)
	if lull := bank.Between(e.lastHot, in.start); known && lull < maxHold {
		return lull
	}
	return 0
}
