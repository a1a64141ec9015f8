package main

import "flowwatch/internal/bank"

// publishFlags say where each interval's bank is sent.
type publishFlags struct{}

// check refuses bad flags before anything is opened.
func (f *publishFlags) check() error { return nil }

// open returns the stage that sends banks, or nil if there is none. It comes after the outputs.
func (f *publishFlags) open(con *console, o *origin, layout *bank.Layout, seedGiven bool) (stage, error) {
	return nil, nil
}
