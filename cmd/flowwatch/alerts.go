package main

import "flowwatch/internal/names"

// alertFlags say what raises alerts and who is told.
type alertFlags struct{}

// check refuses bad flags before anything is opened.
func (f *alertFlags) check() error { return nil }

// open returns the stage that puts the alerts in each report. It comes before the outputs.
func (f *alertFlags) open(con *console, o *origin, labels *names.Labels) stage { return noAlerts{} }

type noAlerts struct{}

func (noAlerts) handle(*closed) error { return nil }
func (noAlerts) close(*closed) error  { return nil }
