package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/monitor"
)

var queryCommand = command{
	name:    "query",
	summary: "Ask a capture or a store about hosts, ports, a flow or a span of time.",
	details: `Each question is answered on its own. With none, it gives the whole report. Examples:

	flowwatch query a.pcap --src 192.0.2.0/24 --dst 10.0.0.1-10.0.0.9
	flowwatch query a.pcap --port 8000-8080 --quantiles
	flowwatch query a.pcap --flow 'tcp 192.0.2.1:40000 > 198.51.100.7:443'
	flowwatch query /var/lib/flowwatch --from -1h --to now
	flowwatch query /var/lib/flowwatch --from yesterday --interval 1h --port https`,
	hint:  "name the captures or the store with no flag before them",
	flags: func() runner { return &queryFlags{} },
}

type queryFlags struct {
	Paths []string `arg:"" name:"capture-or-store" sep:"none" help:"Captures, read in order (- is standard input), or one store's directory."`

	Questions questionFlags `embed:"" group:"Questions"`
	Span      spanFlags     `embed:"" group:"Time"`
	Interval  interval      `group:"Time" placeholder:"TIME" help:"Answer for each interval of this length (default all)."`
	Packets   packetFlags   `embed:"" group:"Counting"`
	Bank      bankFlags     `embed:"" group:"Counting"`
	Report    reportFlags   `embed:"" group:"Reports"`

	Format    string `group:"Reports" placeholder:"FORMAT" help:"Write text or json; the whole report also as csv or html (default text)."`
	Output    string `group:"Reports" short:"o" placeholder:"FILE" help:"Write the whole report to a file, in the format of its extension."`
	Labels    string `group:"Reports" placeholder:"FILE" help:"Name your networks in the whole report from a file of prefix,name lines."`
	Resolve   bool   `group:"Reports" help:"Look up host names in the whole report."`
	NoResolve bool   `group:"Reports" short:"n" help:"Do not look up host names, even with --resolve."`
}

func (f *queryFlags) run(ctx context.Context, con *console) error {
	q, err := f.Questions.query()
	if err != nil {
		return err
	}
	respond := f.report
	if len(q.Questions)+len(q.Quantiles) > 0 {
		if f.Output != "" && f.Output != "-" {
			return usagef("--output is for the whole report (redirect the answers to questions with >)")
		}
		asJSON, err := textOrJSON(f.Format)
		if err != nil {
			return err
		}
		respond = func(ctx context.Context, con *console, o *origin, layout *bank.Layout) error {
			return monitor.Run(ctx, layout, 2, o.source, func(b, _ *bank.Bank) error {
				return con.withoutBar(func() error {
					result := q.Ask(b)
					if asJSON {
						return writeJSON(con.stdout, result)
					}
					return result.WriteText(con.stdout)
				})
			})
		}
	}
	o, release, err := f.open(con)
	if err != nil {
		return err
	}
	defer release()
	layout, err := f.Bank.layout(o.settings)
	if err != nil {
		return err
	}
	defer con.showProgress(o.progress)()
	return cmp.Or(respond(ctx, con, &o, layout), interrupted(ctx))
}

// open returns the origin of the banks. Call release afterwards.
func (f *queryFlags) open(con *console) (o origin, release func(), err error) {
	stored, err := onlyStore(f.Paths)
	switch {
	case err != nil:
		return o, nil, err
	case stored:
		if err := f.Packets.refuseForStore(); err != nil {
			return o, nil, err
		}
		h, err := openHistory(con, f.Paths[0], &f.Span, &f.Bank, time.Now())
		if err != nil {
			return o, nil, err
		}
		return h.origin(f.Interval.or(0)), func() { _ = h.Close() }, nil
	}
	cfg, err := f.Packets.replayConfig(con)
	if err != nil {
		return o, nil, err
	}
	cfg.Interval = f.Interval.or(0)
	if o, err = replayOrigin(con, f.Paths, cfg); err == nil && f.Span.given() {
		err = usagef("--from and --to are for a store, and %s is a capture", f.Paths[0])
	}
	return o, func() {}, err
}

// report writes the whole report, as flowwatch -r does.
func (f *queryFlags) report(ctx context.Context, con *console, o *origin, layout *bank.Layout) error {
	options, err := f.Report.options()
	if err != nil {
		return err
	}
	flags := outputFlags{Format: f.Format, Output: f.Output, NoUI: true, Labels: f.Labels, Resolve: f.Resolve, NoResolve: f.NoResolve}
	out, err := flags.begin(con)
	if err != nil {
		return err
	}
	defer out.end()
	if err := out.open(o); err != nil {
		return err
	}
	p := &pipeline{options: options, layout: layout, source: o.source, ownBanks: o.ownBanks, stages: []stage{out}, sums: out.wantsWhole()}
	return p.run(ctx)
}

// interrupted keeps an answer about part of the input from passing for one about all of it.
func interrupted(ctx context.Context) error {
	if ctx.Err() != nil {
		return fmt.Errorf("stopped before the end of the input: %w", context.Cause(ctx))
	}
	return nil
}

func textOrJSON(format string) (asJSON bool, err error) {
	asJSON = strings.EqualFold(format, "json")
	if !asJSON && format != "" && !strings.EqualFold(format, "text") {
		err = usagef("--format: this answer comes as text or json, not %q", format)
	}
	return asJSON, err
}

func writeJSON[T any](w io.Writer, value *T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
