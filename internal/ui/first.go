package ui

import (
	"fmt"
	"sync/atomic"

	"github.com/gdamore/tcell/v2"

	"flowwatch/internal/human"
	"flowwatch/internal/report"
)

type theme struct{}

func newTheme(int, bool) *theme { return &theme{} }

func newFrame(s Snapshot) *report.Report { return s.ByBytes }

type history struct {
	last    atomic.Pointer[report.Report]
	warning atomic.Pointer[string]
}

func (h *history) add(r *report.Report)    { h.last.Store(r) }
func (h *history) finish(r *report.Report) { h.last.Store(r) }
func (h *history) warn(text string)        { h.warning.Store(&text) }

type model struct {
	opts    Options
	history *history
	screen  tcell.Screen
	quit    bool
}

func newModel(opts Options, h *history, screen tcell.Screen, _ *theme) *model {
	return &model{opts: opts, history: h, screen: screen}
}

func (m *model) ticking() bool { return false }

func (m *model) handle(event tcell.Event) {
	key, ok := event.(*tcell.EventKey)
	m.quit = ok && (key.Key() == tcell.KeyCtrlC || key.Rune() == 'q')
}

func (m *model) draw() {
	m.screen.Clear()
	m.screen.PutStr(0, 0, human.Printable("flowwatch  "+m.opts.Source))
	if text := m.history.warning.Load(); text != nil {
		m.screen.PutStr(0, 2, human.Printable(*text))
	}
	if r := m.history.last.Load(); r != nil {
		m.screen.PutStr(0, 1, fmt.Sprintf("%d packets  %d bytes", r.Totals.Packets, r.Totals.Bytes))
		for i, host := range r.Top.Sources {
			m.screen.PutStr(0, 3+i, fmt.Sprintf("%-40s %d", host.Addr, host.Bytes.Value))
		}
	}
	m.screen.Show()
}
