package main

import (
	"cmp"
	"context"
	"math"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/monitor"
	"flowwatch/internal/report"
	"flowwatch/internal/store"
)

// sessionFlags are those of every command that turns banks into reports.
type sessionFlags struct {
	Bank    bankFlags    `embed:"" group:"Counting"`
	Report  reportFlags  `embed:"" group:"Reports"`
	Output  outputFlags  `embed:"" group:"Reports"`
	Alerts  alertFlags   `embed:"" group:"Alerts"`
	Store   storeFlags   `embed:"" group:"History"`
	Publish publishFlags `embed:"" group:"Fleet"`
}

// An origin is where a session's banks come from.
type origin struct {
	name, filter string        // for people
	interval     time.Duration // 0 if one bank holds everything
	settings     bank.Settings // for the flags that were not given
	source       monitor.Source
	warnings     []string

	// attach, if set, is given the open store, or nil if there is none, before the source starts.
	attach func(*store.Store)
	// storesItself says that the origin adds its banks to the store, so the session must not.
	storesItself bool

	// The rest is for replays; progress is nil otherwise.
	progress func() (fraction float64, known bool)
	speed    speed    // 0 unless given
	inputs   []string // paths that no output may overwrite
	ownBanks int      // how many of the budget's banks the source makes for itself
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
	if _, err := f.layout(fileDefaults); err != nil {
		return nil, err
	}
	if err := cmp.Or(f.Alerts.check(), f.Store.check(), f.Publish.check()); err != nil {
		return nil, err
	}
	out, err := f.Output.begin(con)
	if err != nil {
		return nil, err
	}
	return &session{flags: f, con: con, options: options, outputs: out, onDashboard: out.onDashboard}, nil
}

// layout takes each setting from its flag, or else from the store, or else from the defaults.
func (f *sessionFlags) layout(defaults bank.Settings) (*bank.Layout, error) {
	settings, err := f.Store.settings(defaults)
	if err != nil {
		return nil, err
	}
	return f.Bank.layout(settings)
}

func (s *session) end() { s.outputs.end() }

// run returns when the origin has run out, or ctx has ended, and the dashboard is closed.
func (s *session) run(ctx context.Context, o origin) error {
	layout, err := s.flags.layout(o.settings)
	if err != nil {
		return err
	}
	if o.live() && s.flags.Bank.Seed == "" && o.settings.Seed != fileDefaults.Seed && layout.Settings().Seed == fileDefaults.Seed {
		o.warnings = append(o.warnings, "the store was begun from a file, so its seed is no secret and crafted traffic "+
			"could skew estimates (give live capture a store of its own)")
	}
	if !s.onDashboard && !s.outputs.toFile() && !signal.Ignored(syscall.SIGHUP) {
		// With no file to reopen, a hangup ends the run as an interrupt does.
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	stages, err := s.openStages(&o, layout)
	if err != nil {
		return err
	}
	p := &pipeline{options: s.options, layout: layout, source: o.source, ownBanks: o.ownBanks, stages: stages}
	if !o.live() {
		pace := math.Inf(1)
		if s.onDashboard {
			pace = 1
		}
		p.pacer = monitor.NewPacer(cmp.Or(float64(o.speed), pace))
		if s.flags.Store.Store != "" {
			p.ownBanks++ // the store's buffers take about that much, and a replay can wait
		}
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

// openStages opens all the stages or none. The order is such that a refused run makes no store
// and touches no output file.
func (s *session) openStages(o *origin, layout *bank.Layout) ([]stage, error) {
	f := s.flags
	publishing, err := f.Publish.open(s.con, o, layout, f.Bank.Seed != "")
	if err != nil {
		return nil, err
	}
	storing, err := f.Store.open(s.con, o, layout)
	if err == nil {
		err = s.outputs.open(o)
	}
	if err != nil {
		_ = closeStages(present(storing, publishing), nil)
		return nil, err
	}
	// The store comes before the outputs, so that an interval that has been reported has been stored.
	return present(f.Alerts.open(s.con, o, s.outputs.labels), storing, s.outputs, publishing), nil
}

func present(stages ...stage) []stage {
	return slices.DeleteFunc(stages, func(s stage) bool { return s == nil })
}
