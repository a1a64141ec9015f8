package main

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/diff"
	"flowwatch/internal/monitor"
	"flowwatch/internal/names"
	"flowwatch/internal/report"
	"flowwatch/internal/store"
)

var diffCommand = command{
	name:    "diff",
	summary: "Name the flows that differ between two captures, spans or stores.",
	details: `It gives B minus A. If few flows differ it lists each exactly, however many are equal. Examples:

	flowwatch diff outside.pcap inside.pcap           what a firewall dropped
	flowwatch diff a.pcap b.pcap --method vandermonde
	flowwatch diff DIR --before -2h..-1h --after -1h..now
	flowwatch diff DIR1 DIR2`,
	hint:  "name two captures or stores with no flag before them, and put a filter in quotes after -f",
	flags: func() runner { return &diffFlags{} },
}

type diffFlags struct {
	A string `arg:"" help:"The capture or store to subtract; - is standard input."`
	B string `arg:"" optional:"" help:"The capture or store to subtract it from (default: the same store)."`

	Before  timeRange   `group:"Time" placeholder:"FROM..TO" help:"The span of store A, as in -2h..-1h (default: all of it)."`
	After   timeRange   `group:"Time" placeholder:"FROM..TO" help:"The span of store B."`
	Method  string      `group:"Counting" default:"peeling" enum:"peeling,vandermonde" placeholder:"NAME" help:"Recover changes by peeling, or by vandermonde, which is deterministic but slower (default peeling)."`
	Packets packetFlags `embed:"" group:"Counting"`
	Bank    bankFlags   `embed:"" group:"Counting"`
	Rank    rankFlags   `embed:"" group:"Reports"`
	Format  string      `group:"Reports" placeholder:"FORMAT" help:"Write text or json (default text)."`
	Labels  string      `group:"Reports" placeholder:"FILE" help:"Name your networks from a file of prefix,name lines."`
}

func (f *diffFlags) vandermonde() bool { return f.Method == "vandermonde" }

func (f *diffFlags) check() error {
	stores := isStore(f.A) || isStore(f.B)
	switch {
	case f.B == "" && (!stores || !f.Before.given() || !f.After.given()):
		return usagef("give two captures or stores, or one store with --before and --after")
	case f.A == monitor.Stdin && f.B == monitor.Stdin:
		return usagef("standard input can be only one of the two")
	case f.Before.given() && !isStore(f.A), f.After.given() && !isStore(cmp.Or(f.B, f.A)):
		return usagef("--before and --after are for stores, not captures")
	case stores && f.vandermonde():
		return usagef("--method vandermonde needs two captures: a store keeps only what peeling needs")
	case f.vandermonde() && f.Bank.Recover != nil && *f.Bank.Recover > diff.MaxVandermonde:
		return usagef("--method vandermonde recovers at most %d flows (use peeling for more)", diff.MaxVandermonde)
	case isStore(f.A) && isStore(cmp.Or(f.B, f.A)):
		return f.Packets.refuseForStore()
	}
	return nil
}

// A diffInput is one side before it is counted.
type diffInput struct {
	origin
	diff.Side
}

func (f *diffFlags) run(ctx context.Context, con *console) error {
	options, rankErr := f.Rank.options()
	asJSON, formatErr := textOrJSON(f.Format)
	if err := cmp.Or(rankErr, formatErr, f.check()); err != nil {
		return err
	}
	var labels *names.Labels
	if f.Labels != "" {
		var err error
		if labels, err = names.LoadLabels(f.Labels); err != nil {
			return err
		}
	}
	sides, err := f.count(ctx, con)
	if err != nil {
		return err
	}
	result, err := diff.Compare(sides[0].Side, sides[1].Side, options.Top, options.By)
	if err != nil {
		return err
	}
	labels.Annotate(&report.Report{Changes: &result.Changes})
	if asJSON {
		err = writeJSON(con.stdout, result)
	} else {
		err = result.WriteText(con.stdout, sides[0].name, sides[1].name)
	}
	if settings := sides[0].Bank.Layout().Settings(); err == nil && !result.Exact {
		remedy := result.Remedy(settings, f.vandermonde())
		if isStore(f.A) || isStore(f.B) {
			remedy = "a store keeps the value that it began with"
		}
		con.say(result.TooMany(settings) + "; " + remedy)
	}
	return err
}

// count reads both sides at once, each into one bank. A capture takes its settings from a store.
func (f *diffFlags) count(ctx context.Context, con *console) (sides [2]diffInput, err error) {
	paths, settings, now := [2]string{f.A, cmp.Or(f.B, f.A)}, fileDefaults, time.Now()
	for i, span := range []*timeRange{&f.Before, &f.After} {
		if !isStore(paths[i]) {
			continue
		}
		h, err := openHistory(con, paths[i], &span.spanFlags, &f.Bank, now)
		if err != nil {
			return sides, err
		}
		defer h.Close()
		if err := store.Conflict(sides[0].settings, h.Layout().Settings()); sides[0].source != nil && err != nil {
			return sides, fmt.Errorf("%s and %s: %w (to compare stores, begin them with the same flags)", paths[0], paths[1], err)
		}
		sides[i].origin, settings = h.origin(0), h.Layout().Settings()
	}
	layout, err := f.Bank.layout(settings)
	for i := range sides {
		if err == nil && sides[i].source == nil {
			err = f.openCapture(con, paths[i], layout, &sides[i])
		}
	}
	if err != nil {
		return sides, err
	}
	defer con.showProgress(func() (float64, bool) {
		a, aKnown := sides[0].progress()
		b, bKnown := sides[1].progress()
		return (a + b) / 2, aKnown && bKnown
	})()
	reading, stop := context.WithCancel(ctx)
	defer stop()
	var errs [2]error
	var both sync.WaitGroup
	for i := range sides {
		both.Go(func() {
			if sides[i].Bank, errs[i] = monitor.Total(reading, layout, sides[i].source); errs[i] != nil {
				stop() // a difference from half a capture would blame flows that lost nothing
			} else if sides[i].Bank == nil {
				sides[i].Bank = layout.New()
			}
		})
	}
	both.Wait()
	return sides, cmp.Or(errs[0], errs[1], interrupted(ctx))
}

func (f *diffFlags) openCapture(con *console, path string, layout *bank.Layout, side *diffInput) error {
	cfg, err := f.Packets.replayConfig(con)
	if err != nil {
		return err
	}
	if f.vandermonde() {
		if side.Syndromes, err = diff.NewSyndromes(layout.Settings()); err != nil {
			return err
		}
		cfg.Observe = side.Syndromes.Observe
	}
	side.origin, err = replayOrigin(con, []string{path}, cfg)
	return err
}
