package main

import (
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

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

	written *export.Output  // nil if reports go only to the dashboard
	server  *metrics.Server // nil unless listening
	hangups chan os.Signal
}

// begin checks the flags and does what may need privileges. Call end afterwards.
func (f *outputFlags) begin(con *console) (o *outputs, err error) {
	o = &outputs{con: con, path: f.Output, resolve: f.Resolve && !f.NoResolve}
	toFile := f.Output != "" && f.Output != "-"
	o.onDashboard = isTerminal(con.stdout) && !f.NoUI && (toFile || f.Format == "" && f.Output == "")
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
		if o.server, err = metrics.Listen(f.Listen, o.lost); err != nil {
			return nil, err
		}
	}
	o.resolver = names.NewResolver(nil)
	return o, nil
}

func (o *outputs) end() {
	o.resolver.Close()
	if o.server != nil {
		o.server.Close()
	}
}

func (o *outputs) lost() int64 {
	if o.written == nil {
		return 0
	}
	return o.written.Lost()
}

// open opens the file, if there is one. It is called after privileges are dropped.
func (o *outputs) open(from *origin) (err error) {
	if o.onDashboard && o.path == "" {
		return nil
	}
	var stdout io.Writer = o.con.stdout
	if !from.live() && isTerminal(o.con.stdout) {
		stdout = belowBar{o.con}
	}
	o.written, err = export.Open(export.Config{
		Path: o.path, Format: o.format, Stdout: stdout, Inputs: from.inputs, Live: from.live(), Source: from.name, Warn: o.con.warn,
	})
	if err != nil || o.path == "" || o.onDashboard {
		return err // on the dashboard, a hangup means that the terminal has gone
	}
	o.hangups = make(chan os.Signal, 1)
	signal.Notify(o.hangups, syscall.SIGHUP)
	go func() {
		for range o.hangups {
			o.written.Reopen()
		}
	}()
	return nil
}

// wantsWhole reports whether close has a use for the whole of a replay.
func (o *outputs) wantsWhole() bool { return o.format == export.HTML }

func (o *outputs) handle(c *closed) error {
	o.annotate(c)
	if o.server != nil {
		o.server.Update(c.report)
	}
	if o.written == nil {
		return nil
	}
	return o.written.Write(c.report)
}

func (o *outputs) annotate(c *closed) {
	o.labels.Annotate(c.report)
	if o.resolve && o.written != nil {
		o.resolver.Annotate(c.report, 500*time.Millisecond)
	}
}

func (o *outputs) close(whole *closed) error {
	if o.written == nil {
		return nil
	}
	if o.hangups != nil {
		signal.Stop(o.hangups)
		close(o.hangups)
	}
	if whole != nil && o.wantsWhole() {
		o.annotate(whole)
		o.written.Summary(whole.report)
	}
	return o.written.Close()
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
