package store

import (
	"fmt"
	"slices"
	"time"

	"flowwatch/internal/bank"
)

// A run is the intervals that one replay added. The settings keep the latest, so that a capture is
// known again after its intervals have been merged.
type run struct {
	Capture string `json:"capture"` // tells captures apart by their first interval
	First   int64  `json:"first"`   // the number of the first interval that the run added
	// End is one past the last. It is 0 until another run begins, and until then the store's next
	// number stands for it. Thus a crash cannot leave it wrong.
	End int64 `json:"end,omitempty"`
}

const maxRuns = 256

// A replay follows one capture into the store.
type replay struct {
	capture  string
	first    int64 // the number of the first interval that it adds
	held     int64 // how many of its intervals earlier runs added
	seen     int64
	previous Span
	warned   []string
}

// AddReplayed is Add for the intervals of one capture, in order. It leaves out those that an
// earlier replay of the same capture stored, so that a replay can be repeated or resumed.
// It leaves merging and deleting to Tidy.
func (s *Store) AddReplayed(b *bank.Bank) error {
	return s.packing(b, func(p packed) error {
		if s.replay == nil {
			s.replay = s.beginReplay(&p.header)
		}
		r := s.replay
		// A file has no empty intervals. A short gap is time that passed, and a long one may be a step of the clock.
		idle := Span{r.previous.End, p.Start}.Length()
		if idle < 0 || idle > min(s.settings.Retain.Age/4, 24*time.Hour) {
			idle = 0
		}
		r.seen, r.previous = r.seen+1, p.Span
		if s.repeats(&p.header) {
			r.warnOnce(s, "intervals of this capture that it already holds are not stored again")
			return nil
		}
		// Files that follow one another may share an interval, but not the time that they cover in it.
		if !b.Partial() && s.find(p.Span, func(o *record) bool { return o.first < r.first }) {
			r.warnOnce(s, "it already holds other traffic for this capture's time, and the two now count together")
		}
		return s.add(p, nil, idle)
	})
}

func (s *Store) beginReplay(first *header) *replay {
	r := &replay{capture: fmt.Sprintf("%d/%d/%08x", first.Start, first.bankBytes, first.bankSum), first: s.next, previous: first.Span}
	for _, earlier := range s.endedRuns() {
		if earlier.Capture == r.capture {
			r.held += earlier.End - earlier.First
		}
	}
	return r
}

// endedRuns returns the earlier runs, each with its End.
func (s *Store) endedRuns() []run {
	runs := slices.Clone(s.settings.Runs)
	if n := len(runs); n > 0 && runs[n-1].End == 0 {
		runs[n-1].End = max(runs[n-1].First, s.next)
	}
	return slices.DeleteFunc(runs, func(r run) bool { return r.End <= r.First })
}

// saveRun notes, before a writer adds its first interval, that the last run is over and whether this is another.
func (s *Store) saveRun() error {
	next := s.settings
	next.Runs = s.endedRuns()
	if s.replay != nil {
		next.Runs = append(next.Runs[max(0, len(next.Runs)+1-maxRuns):], run{Capture: s.replay.capture, First: s.next})
	}
	if slices.Equal(next.Runs, s.settings.Runs) {
		return nil
	}
	return s.save(next)
}

// repeats reports whether an earlier run added an interval. While the store has the interval
// itself, their contents decide. Once that is merged away, its place in the capture does.
func (s *Store) repeats(h *header) bool {
	earlier := func(o *record) bool { return o.first < s.replay.first }
	twin := func(o *record) bool { return earlier(o) && o.level == 0 && o.Span == h.Span }
	if s.find(h.Span, func(o *record) bool { return twin(o) && o.bankSum == h.bankSum && o.bankBytes == h.bankBytes }) {
		return true
	}
	return s.replay.seen <= s.replay.held && s.find(h.Span, earlier) && !s.find(h.Span, twin)
}

// added reports whether a record holds any of the replay's intervals.
func (r *replay) added(o *record) bool { return r != nil && o.last >= r.first }

func (r *replay) warnOnce(s *Store, text string) {
	if !slices.Contains(r.warned, text) {
		r.warned = append(r.warned, text)
		s.warn(fmt.Sprintf("store %s: %s", s.root.Name(), text))
	}
}
