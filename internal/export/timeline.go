package export

import (
	"cmp"
	"slices"
	"time"

	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// maxSteps is about one step to three pixels of a chart.
const maxSteps = 320

// A timeline holds what the charts show, in steps that double in length whenever there are too
// many. Only steps with a report in them are kept, so a gap of years costs no detail.
type timeline struct {
	origin   time.Time     // the start of step 0
	interval time.Duration // of the first report
	width    time.Duration // of a step
	steps    []step        // in order of time
	missed   time.Duration // the parts of partial intervals that capture did not cover
}

type step struct {
	index          int64
	bytes, packets int64
	missed         time.Duration
	// The highest figures of any one interval.
	bitRate, packetRate float64
	sources             measure.Count
}

func (t *timeline) add(r *report.Report) {
	length := r.End.Sub(r.Start)
	if t.width == 0 {
		t.origin, t.interval = r.Start, max(length, 1)
		t.width = t.interval
	}
	t.missed += max(length-r.Covered(), 0)

	// A few packets in a sliver of an interval would dwarf every other rate, so they are spread over all of it.
	covered := r.Covered()
	if covered <= length/10 {
		covered = max(length, 1)
	}
	s := step{
		bytes: r.Totals.Bytes, packets: r.Totals.Packets, missed: max(length-covered, 0),
		bitRate:    8 * float64(r.Totals.Bytes) / covered.Seconds(),
		packetRate: float64(r.Totals.Packets) / covered.Seconds(),
		sources:    r.Distinct.Sources,
	}
	offset := r.Start.Sub(t.origin)
	if s.index = int64(offset / t.width); offset%t.width < 0 {
		s.index--
	}
	if i, found := slices.BinarySearchFunc(t.steps, s, func(a, b step) int { return cmp.Compare(a.index, b.index) }); found {
		t.steps[i].merge(s)
	} else {
		t.steps = slices.Insert(t.steps, i, s)
	}
	for len(t.steps) > maxSteps {
		t.coarsen()
	}
}

func (t *timeline) coarsen() {
	t.width *= 2
	kept := t.steps[:0]
	for _, s := range t.steps {
		s.index >>= 1
		if n := len(kept); n > 0 && kept[n-1].index == s.index {
			kept[n-1].merge(s)
		} else {
			kept = append(kept, s)
		}
	}
	t.steps = kept
}

func (s *step) merge(o step) {
	s.bytes, s.packets, s.missed = s.bytes+o.bytes, s.packets+o.packets, s.missed+o.missed
	s.bitRate, s.packetRate = max(s.bitRate, o.bitRate), max(s.packetRate, o.packetRate)
	s.sources = measure.Count{
		Value: max(s.sources.Value, o.sources.Value),
		Low:   max(s.sources.Low, o.sources.Low),
		High:  max(s.sources.High, o.sources.High),
	}
}

// start returns when a step begins.
func (t *timeline) start(index int64) time.Time {
	return t.origin.Add(time.Duration(index) * t.width)
}

// gapBefore returns how long there were no reports before step i, or 0 if that was short enough
// to be a lull in the traffic rather than a break between captures.
func (t *timeline) gapBefore(i int) time.Duration {
	if i == 0 {
		return 0
	}
	empty := t.steps[i].index - t.steps[i-1].index - 1
	if empty < max(4*int64(len(t.steps)), 60) {
		return 0
	}
	return time.Duration(empty) * t.width
}

// covered returns the time that rates over a span are divided by. Replay skips empty intervals,
// so that is the span less the breaks and what capture missed.
func (t *timeline) covered(span time.Duration) time.Duration {
	for i := range t.steps {
		span -= t.gapBefore(i)
	}
	return max(span-t.missed, 0)
}

// peak returns all the steps merged into one.
func (t *timeline) peak() (all step) {
	for _, s := range t.steps {
		all.merge(s)
	}
	return all
}
