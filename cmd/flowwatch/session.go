package main

import (
	"cmp"
	"context"
	"math"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/monitor"
	"flowwatch/internal/report"
)

// sessionFlags are those of every command that turns banks into reports.
type sessionFlags struct {
	Bank   bankFlags   `embed:"" group:"Counting"`
	Report reportFlags `embed:"" group:"Reports"`
	Output outputFlags `embed:"" group:"Reports"`
	Alerts alertFlags  `embed:"" group:"Alerts"`
}

// An origin is where a session's banks come from.
type origin struct {
	name, filter string        // for people
	interval     time.Duration // 0 if one bank holds everything
	settings     bank.Settings // for the flags that were not given
	source       monitor.Source
	warnings     []string

	// The rest is for replays; progress is nil otherwise.
	progress func() (fraction float64, known bool)
	speed    speed    // 0 unless given
	inputs   []string // paths that no output may overwrite
}

func (o *origin) live() bool { return o.progress == nil }

// A session takes banks from an origin to the outputs.
type session struct {
	flags       *sessionFlags
	con         *console
	options     report.Options
	outputs     *outputs
	onDashboard bool
}

// begin checks the flags and does what may need privileges. Call end afterwards.
func (f *sessionFlags) begin(con *console) (*session, error) {
	options, err := f.Report.options()
	if err != nil {
		return nil, err
	}
	if _, err := f.Bank.layout(fileDefaults); err != nil {
		return nil, err
	}
	if err := f.Alerts.check(); err != nil {
		return nil, err
	}
	out, err := f.Output.begin(con)
	if err != nil {
		return nil, err
	}
	return &session{flags: f, con: con, options: options, outputs: out, onDashboard: out.onDashboard}, nil
}

func (s *session) end() { s.outputs.end() }

// run returns when the origin has run out, or ctx has ended, and the dashboard is closed.
func (s *session) run(ctx context.Context, o origin) error {
	layout, err := s.flags.Bank.layout(o.settings)
	if err != nil {
		return err
	}
	if err := s.outputs.open(&o); err != nil {
		return err
	}
	p := &pipeline{options: s.options, layout: layout, source: o.source}
	p.stages = []stage{s.flags.Alerts.open(s.con, &o, s.outputs.labels), s.outputs}
	if !o.live() {
		pace := math.Inf(1)
		if s.onDashboard {
			pace = 1
		}
		p.pacer = monitor.NewPacer(cmp.Or(float64(o.speed), pace))
		p.sums = s.onDashboard || s.outputs.wantsWhole()
	}
	if s.onDashboard {
		return s.runDashboard(ctx, &o, p)
	}
	for _, warning := range o.warnings {
		s.con.warn(warning)
	}
	if !o.live() {
		defer s.con.showProgress(o.progress)()
	}
	return p.run(ctx)
}
