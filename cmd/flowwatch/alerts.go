package main

import (
	"flowwatch/internal/alert"
	"flowwatch/internal/names"
)

// alertFlags say what raises alerts and who is told.
type alertFlags struct {
	Allow []network `placeholder:"CIDR" help:"Raise no flood or scan alert for this host or network; repeatable."`
}

// check refuses bad flags before anything is opened.
func (f *alertFlags) check() error { return nil }

// open returns the stage that puts the alerts in each report. It comes before the outputs.
func (f *alertFlags) open(con *console, o *origin, labels *names.Labels) stage {
	return &alerts{detector: alert.New(alert.Config{Interval: o.interval, Flood: true, Scan: true, Allow: prefixes(f.Allow), Warn: con.warn})}
}

// alerts is the stage that raises alerts.
type alerts struct{ detector *alert.Detector }

func (a *alerts) handle(c *closed) error {
	c.report.Alerts = a.detector.Observe(c.now, c.before)
	return nil
}

func (a *alerts) close(*closed) error { return nil }
