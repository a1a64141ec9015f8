package monitor

import (
	"flowwatch/capture"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// ways totals the open interval's frames by interface and direction.
type ways struct {
	name   func(id uint32) string
	byID   map[uint32]*way
	last   *way // nil, or byID[lastID]
	lastID uint32
}

type way struct {
	name   string
	frames [capture.Sent + 1]measure.Frames // by direction
}

func newWays(name func(id uint32) string) *ways {
	return &ways{name: name, byID: map[uint32]*way{}}
}

// add counts frames, which nearly always come in runs from one interface.
func (w *ways) add(frames []capture.Frame, open *bank.Bank) {
	for i := range frames {
		f := &frames[i]
		if w.last == nil || f.Interface != w.lastID {
			w.turnTo(f.Interface, open)
		}
		sum := &w.last.frames[f.Direction]
		sum.Packets, sum.Bytes = sum.Packets+1, sum.Bytes+int64(f.Length)
	}
}

func (w *ways) turnTo(id uint32, open *bank.Bank) {
	if len(w.byID) >= bank.MaxInterfaces {
		w.flush(open)
	}
	if w.byID[id] == nil {
		w.byID[id] = &way{name: w.name(id)}
	}
	w.last, w.lastID = w.byID[id], id
}

func (w *ways) flush(into *bank.Bank) {
	for _, way := range w.byID {
		into.AddInterface(measure.Interface{Name: way.name, Received: way.frames[capture.Received], Sent: way.frames[capture.Sent]})
	}
	clear(w.byID)
	w.last = nil
}
