package main

import (
	"errors"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"flowwatch/internal/crash"
	"flowwatch/internal/export"
	"flowwatch/internal/metrics"
	"flowwatch/internal/names"
)

// outputFlags say where reports go.
type outputFlags struct {
	Format    string `placeholder:"FORMAT" help:"Write reports as text, json, csv or html (default: by the extension of --output, else text)."`
	Output    string `short:"o" placeholder:"FILE" help:"Write reports to a file; time patterns such as %Y%m%d rotate it."`
	NoUI      bool   `name:"no-ui" help:"Never open the dashboard."`
	Labels    string `placeholder:"FILE" help:"Name your networks from a file of prefix,name lines."`
	Resolve   bool   `help:"Look up host names."`
	NoResolve bool   `short:"n" help:"Do not look up host names, even with --resolve."`
	Listen    string `placeholder:"ADDR" help:"Serve Prometheus metrics and the latest report; a bare port binds loopback."`
}

// outputs is the stage that writes reports and serves metrics.
type outputs struct {
	con         *console
	path        string
	format      export.Format
	onDashboard bool
	labels      *names.Labels
	resolver    *names.Resolver
	resolve     bool
	unmatched   bool // a replay has a filter, and no frame has passed it yet

	written atomic.Pointer[export.Output] // nil if reports go only to the dashboard; the server reads it too
	server  *metrics.Server               // nil unless listening
	hangups chan os.Signal
}

// begin checks the flags and does what may need privileges. Call end afterwards.
func (f *outputFlags) begin(con *console) (o *outputs, err error) {
	o = &outputs{con: con, path: f.Output, resolve: f.Resolve && !f.NoResolve}
	o.onDashboard = isTerminal(con.stdout) && !f.NoUI && (o.toFile() || f.Format == "" && f.Output == "")
	o.format = export.FormatOf(f.Output)
	if f.Format != "" {
		if o.format, err = export.ParseFormat(f.Format); err != nil {
			return nil, usagef("--format: %w", err)
		}
	}
	if f.Labels != "" {
		if o.labels, err = names.LoadLabels(f.Labels); err != nil {
			return nil, err
		}
	}
	if f.Listen != "" {
		if _, err := metrics.ParseAddr(f.Listen); err != nil {
			return nil, usagef("--listen: %w", err)
		}
		if o.server, err = metrics.Listen(f.Listen, o.lost); err != nil {
			return nil, err
		}
	}
	o.resolver = names.NewResolver(nil)
	return o, nil
}

func (o *outputs) toFile() bool { return o.path != "" && o.path != "-" }

func (o *outputs) end() {
	if o.hangups != nil {
		signal.Stop(o.hangups)
		close(o.hangups)
	}
	o.resolver.Close()
	if o.server != nil {
		o.server.Close()
	}
}

func (o *outputs) lost() int64 {
	if written := o.written.Load(); written != nil {
		return written.Lost()
	}
	return 0
}

// open opens the file, if there is one. It is called after privileges are dropped.
func (o *outputs) open(from *origin) error {
	if o.onDashboard && o.path == "" {
		return nil
	}
	o.unmatched = !from.live() && from.filter != ""
	var stdout io.Writer = o.con.stdout
	if !from.live() && isTerminal(o.con.stdout) {
		stdout = belowBar{o.con}
	}
	// A collector's banks wait on the broker, so it can wait for a slow reader too. Only its page
	// must be kept fresh as a live one is.
	live := from.live() && (!from.storesItself || o.format == export.HTML)
	written, err := export.Open(export.Config{
		Path: o.path, Format: o.format, Stdout: stdout, Inputs: from.inputs, Live: live, Source: from.name, Warn: o.con.warn,
	})
	if errors.Is(err, export.ErrPattern) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	o.written.Store(written)
	if !o.toFile() {
		return nil
	}
	if slices.Contains([]string{".gz", ".zst", ".xz", ".lz4", ".pcap", ".pcapng"}, filepath.Ext(o.path)) {
		o.con.warn(o.path + " will hold plain " + string(o.format) + " reports, whatever its name says")
	}
	o.hangups = make(chan os.Signal, 1)
	signal.Notify(o.hangups, syscall.SIGHUP)
	go func() {
		defer crash.Guard()
		for range o.hangups {
			written.Reopen()
		}
	}()
	return nil
}

// wantsWhole reports whether close has a use for the whole of a replay.
func (o *outputs) wantsWhole() bool { return o.format == export.HTML }

func (o *outputs) handle(c *closed) error {
	o.unmatched = o.unmatched && c.report.Totals.Packets == 0
	o.annotate(c)
	if o.server != nil {
		o.server.Update(c.report)
	}
	if written := o.written.Load(); written != nil {
		return written.Write(c.report)
	}
	return nil
}

func (o *outputs) annotate(c *closed) {
	o.labels.Annotate(c.report)
	if o.resolve && (o.written.Load() != nil || o.server != nil) {
		o.resolver.Annotate(c.report, 500*time.Millisecond)
	}
}

func (o *outputs) close(whole *closed) error {
	written := o.written.Load()
	if written == nil {
		return nil
	}
	if o.unmatched {
		o.con.warn("no frame matched the filter")
	}
	if whole != nil && o.wantsWhole() {
		o.annotate(whole)
		written.Summary(whole.report)
	}
	return written.Close()
}

// belowBar writes to a terminal that the progress bar may be on.
type belowBar struct{ con *console }

func (w belowBar) Write(p []byte) (n int, err error) {
	err = w.con.withoutBar(func() error {
		n, err = w.con.stdout.Write(p)
		return err
	})
	return n, err
}
