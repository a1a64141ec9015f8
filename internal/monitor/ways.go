package monitor

import (
	"flowwatch/capture"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// ways totals the open interval's frames by interface and direction.
type ways struct {
	name   func(id uint32) string
	byID   map[uint32]*measure.Interface
	last   *measure.Interface // nil, or byID[lastID]
	lastID uint32
}

func newWays(name func(id uint32) string) *ways {
	return &ways{name: name, byID: map[uint32]*measure.Interface{}}
}

func (w *ways) add(f *capture.Frame, open *bank.Bank) {
	if w.last == nil || f.Interface != w.lastID {
		if len(w.byID) >= bank.MaxInterfaces {
			w.flush(open)
		}
		if w.byID[f.Interface] == nil {
			w.byID[f.Interface] = &measure.Interface{Name: w.name(f.Interface)}
		}
		w.last, w.lastID = w.byID[f.Interface], f.Interface
	}
	one := measure.Frames{Packets: 1, Bytes: int64(f.Length)}
	switch f.Direction {
	case capture.Received:
		w.last.Received = w.last.Received.Plus(one)
	case capture.Sent:
		w.last.Sent = w.last.Sent.Plus(one)
	}
}

func (w *ways) flush(into *bank.Bank) {
	for _, totals := range w.byID {
		into.AddInterface(*totals)
	}
	clear(w.byID)
	w.last = nil
}
