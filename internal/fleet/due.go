package fleet

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// replayWaits is how many times Wait an interval can be held while replays are still delivering.
const replayWaits = 30

// A batch is banks of one interval that are to be merged now.
type batch struct {
	start   int64
	late    bool // it is to be kept, but not reported
	banks   []claim
	missing []string
}

type claim struct {
	sensor string
	entry
}

// late reports whether a bank can no longer be in a report. Live intervals are reported in order,
// unless the broker's clock has gone back too. Replays can be of any time.
func (a *agenda) late(e entry) bool {
	newest := a.reported.newestLive
	return e.stray || a.reported.has(e.start) || !e.replay && newest != 0 && e.start <= newest && newest <= e.stamp+maxSkew
}

// overdue reports whether a bank has waited long enough for those of the other sensors.
func (a *agenda) overdue(e entry, now int64) bool {
	// A sensor whose clock is ahead must not start the wait before the others could have finished.
	end, wait := e.start+int64(a.Interval), int64(a.Wait)
	since := max(e.stamp, end)
	if e.replay && (end < e.stamp-maxSkew || end > e.stamp+maxSkew) {
		since = max(e.stamp, min(a.raced, e.stamp+(replayWaits-1)*wait))
	}
	return now >= max(since, a.resumed)+wait || now < e.stamp-maxSkew
}

// next takes the next batch off the agenda, or returns nil if none is due. Every message that the
// broker had at the time now must have been noted. With hurry, nothing is waited for.
func (a *agenda) next(now int64, hurry bool) *batch {
	if len(a.heads) > 0 {
		return nil // the saved cursor's banks are not all back on the agenda
	}
	// Late banks go first, and then the earliest interval.
	b := &batch{start: math.MaxInt64}
	oldest, overdue := now, hurry || a.full()
	for _, s := range a.sensors {
		if len(s.queue) == 0 {
			continue
		}
		head := s.queue[0]
		if late := a.late(head); late && !b.late || late == b.late && head.start < b.start {
			b.start, b.late = head.start, late
		}
		// An interval that is overdue takes the earlier ones with it.
		oldest, overdue = min(oldest, head.stamp), overdue || a.overdue(head, now)
	}
	maps.DeleteFunc(a.sensors, func(_ string, s *sensor) bool { return !s.named && len(s.queue) == 0 && a.forgets(s, oldest) })
	if a.waiting == 0 || !b.late && !overdue && !a.complete(b.start, now) {
		return nil
	}
	a.take(b)
	return b
}

// complete reports whether every expected sensor has finished an interval, or gone past it.
func (a *agenda) complete(start, now int64) bool {
	if len(a.Expect) == 0 && now < a.settled && a.settled <= now+int64(a.Wait)+maxSkew {
		return false
	}
	for _, s := range a.sensors {
		if !s.astray && !slices.ContainsFunc(s.queue, func(e entry) bool { return e.start > start || e.start == start && !e.unfinished }) {
			return false
		}
	}
	return true
}

// take moves the banks of a batch's interval from the heads of the queues into it.
func (a *agenda) take(b *batch) {
	var absent []*sensor
	arrived, live := int64(math.MaxInt64), false
	for _, s := range a.sensors {
		before := len(b.banks)
		for ; len(s.queue) > 0 && s.queue[0].start == b.start && a.late(s.queue[0]) == b.late; s.queue = s.queue[1:] {
			e := s.queue[0]
			b.banks, arrived, live = append(b.banks, claim{s.name, e}), min(arrived, e.stamp), live || !e.replay
		}
		if len(s.queue) == 0 {
			s.queue = nil
		}
		// A replay has no banks for empty intervals, so one that has gone past is not missing.
		if len(b.banks) == before && (len(s.queue) == 0 || !s.queue[0].replay) {
			absent = append(absent, s)
		}
	}
	a.waiting -= len(b.banks)
	// The order of merging shows in estimates, so it must not depend on who was first.
	slices.SortStableFunc(b.banks, func(x, y claim) int { return cmp.Compare(x.sensor, y.sensor) })
	if b.late {
		return
	}
	for _, s := range absent {
		if s.joined <= arrived+int64(a.Wait) {
			b.missing = append(b.missing, s.name)
		}
	}
	if a.reported.add(b.start, int64(a.Interval)); live {
		a.reported.newestLive = b.start
	}
}
