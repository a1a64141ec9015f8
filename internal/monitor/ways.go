package monitor

import (
	"flowwatch/capture"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// ways totals the open interval's frames by interface and direction.
type ways struct {
	name func(id uint32) string
	byID map[uint32]*way
}

type way struct {
	name   string
	frames [capture.Sent + 1]measure.Frames // by direction
}

func newWays(name func(id uint32) string) *ways {
	return &ways{name: name, byID: map[uint32]*way{}}
}

// add counts frames, a run from one interface at a time.
func (w *ways) add(frames []capture.Frame, open *bank.Bank) {
	for len(frames) > 0 {
		id := frames[0].Interface
		if w.byID[id] == nil {
			if len(w.byID) >= bank.MaxInterfaces {
				w.flush(open)
			}
			w.byID[id] = &way{name: w.name(id)}
		}
		n, sums := 0, &w.byID[id].frames
		for ; n < len(frames) && frames[n].Interface == id; n++ {
			sum := &sums[frames[n].Direction]
			sum.Packets, sum.Bytes = sum.Packets+1, sum.Bytes+int64(frames[n].Length)
		}
		frames = frames[n:]
	}
}

func (w *ways) flush(into *bank.Bank) {
	for _, way := range w.byID {
		into.AddInterface(measure.Interface{Name: way.name, Received: way.frames[capture.Received], Sent: way.frames[capture.Sent]})
	}
	clear(w.byID)
}
