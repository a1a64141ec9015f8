package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"flowwatch/internal/monitor"
	"flowwatch/internal/store"
)

// A history is a span of a store, open for reading. Close it afterwards.
type history struct {
	*store.Reader
	dir  string
	want store.Span
}

func isStore(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir() && path != monitor.Stdin
}

// onlyStore reports whether the paths name a store, which cannot be read along with anything else.
func onlyStore(paths []string) (bool, error) {
	at := slices.IndexFunc(paths, isStore)
	if at >= 0 && len(paths) > 1 {
		return false, usagef("%s is a directory: give one store, or else only captures", paths[at])
	}
	return at >= 0, nil
}

// refuseForStore refuses the flags that need packets.
func (f *packetFlags) refuseForStore() error {
	if *f != (packetFlags{}) {
		return usagef("-f, --bpf and --decap need packets, and a store holds only counts (ask flowwatch query for a --src, --dst, --port or --flow)")
	}
	return nil
}

// openHistory opens a span of a store. It fails if that is empty, or a flag contradicts the store.
func openHistory(con *console, dir string, span *spanFlags, flags *bankFlags, now time.Time) (*history, error) {
	reader, err := store.OpenReader(dir, con.warn)
	if err != nil {
		return nil, err
	}
	h := &history{Reader: reader, dir: dir}
	if err := h.choose(span, flags, now); err != nil {
		_ = reader.Close()
		return nil, err
	}
	if covered := h.whole().Span; span.given() && (span.From != nil && covered.Start != h.want.Start || span.To != nil && covered.End != h.want.End) {
		con.say(fmt.Sprintf("%s: covering %s, the stored intervals that the span touches", dir, covered))
	}
	return h, nil
}

func (h *history) choose(span *spanFlags, flags *bankFlags, now time.Time) error {
	layout, err := flags.layout(h.Layout().Settings())
	if err != nil {
		return err
	}
	if err := store.Conflict(h.Layout().Settings(), layout.Settings()); err != nil {
		return fmt.Errorf("store %s: %w; leave the flag out", h.dir, err)
	}
	stored, ok := h.Extent()
	if !ok {
		return fmt.Errorf("store %s holds no intervals yet", h.dir)
	}
	if h.want, err = span.resolve(now, stored); err != nil {
		return err
	}
	if len(h.Plan(h.want, 0)) == 0 {
		return fmt.Errorf("store %s holds nothing in that span (it reaches from %s)", h.dir, stored)
	}
	return nil
}

func (h *history) whole() store.Group { return h.Plan(h.want, 0)[0] }

// origin returns the origin that gives a bank for each interval, or one in all if that is 0.
func (h *history) origin(interval time.Duration) origin {
	groups := h.Plan(h.want, interval)
	var done atomic.Int64
	source := func(ctx context.Context, banks *monitor.Banks) error {
		found := false
		for _, g := range groups {
			b := banks.Take()
			ok, err := h.Read(ctx, g, b)
			if done.Add(1); ok {
				found = true
				banks.Close(b)
			} else {
				banks.Discard(b)
			}
			if ctx.Err() != nil {
				return nil
			} else if err != nil {
				return err
			}
		}
		if !found {
			return fmt.Errorf("store %s: every record in that span is damaged", h.dir)
		}
		return nil
	}
	return origin{
		name: h.dir, interval: interval, settings: h.Layout().Settings(), source: source, inputs: h.Files(), ownBanks: 1,
		progress: func() (float64, bool) { return float64(done.Load()) / float64(len(groups)), true },
	}
}

// browsingInterval returns the finest interval at which the dashboard can hold the whole span.
func (h *history) browsingInterval() time.Duration {
	const most, day = 120, 24 * time.Hour
	steps := []time.Duration{time.Second, 10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 6 * time.Hour, day, 7 * day}
	for _, step := range steps {
		groups := h.Plan(h.want, step)
		if len(groups) <= most && slices.ContainsFunc(groups, func(g store.Group) bool { return g.Length() <= step }) {
			return step
		}
	}
	return 30 * day
}
