package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"flowwatch/capture"
	"flowwatch/internal/monitor"
	"flowwatch/internal/privilege"
)

var watchCommand = command{
	summary: "Show who is using a network link, how many they are, and what just changed.",
	details: `It opens a dashboard on a terminal, and otherwise writes a report for each interval. Examples:

	flowwatch                                the default route's interface
	flowwatch -i eth0 -f 'not port 22'       one interface, filtered
	flowwatch -r a.pcap -r b.pcapng.gz       replay captures, in order
	ssh router tcpdump -w - | flowwatch -r -
	flowwatch -r a.pcap --interval all --format json
	flowwatch -i wan --no-ui -o day-%Y%m%d.json --listen 9810`,
	hint:  "put each file after -r, and a filter in quotes after -f",
	flags: func() runner { return &watchFlags{} },
}

type watchFlags struct {
	Version kong.VersionFlag `env:"-" help:"Show the version."`

	Source  sourceFlags  `embed:"" group:"Source"`
	Packets packetFlags  `embed:"" group:"Source"`
	Span    spanFlags    `embed:"" group:"Source"`
	Time    timeFlags    `embed:"" group:"Counting"`
	Session sessionFlags `embed:""`
}

type sourceFlags struct {
	Interface   []string  `short:"i" placeholder:"NAME" help:"Capture on an interface, or on 'any' (default: the default route's)."`
	Read        []string  `short:"r" sep:"none" placeholder:"FILE" help:"Replay a capture file, or a store's directory; - is standard input. Repeatable."`
	Direction   string    `default:"both" enum:"in,out,both" placeholder:"WAY" help:"Count only packets going in or out (default both)."`
	Local       []network `placeholder:"CIDR" help:"Your own networks: packets to them go in, and from them out."`
	Promiscuous bool      `help:"Also capture frames for other hosts, as on a mirror port."`
	Buffer      byteSize  `placeholder:"SIZE" help:"Size of each interface's kernel ring (default 4MiB)."`
	User        string    `placeholder:"NAME" help:"Run as this user once capture is set up."`
}

// timeFlags divide and pace time.
type timeFlags struct {
	Interval interval `placeholder:"TIME" help:"Length of a report, or 'all' for one (default 1s with the dashboard, else 10s)."`
	Duration duration `placeholder:"TIME" help:"Stop after this long; in a replay, by the capture's own clock."`
	Speed    speed    `placeholder:"FACTOR" help:"Replay pace, or 'max' (default 1 with the dashboard, else max)."`
}

// apply sets the interval and the duration.
func (f *timeFlags) apply(cfg *monitor.Config, s *session) {
	cfg.Interval, cfg.Duration = f.Interval.or(10*time.Second), time.Duration(f.Duration)
	if s.onDashboard && s.flags.Publish.Publish == "" { // sensors must agree, with a dashboard or without
		cfg.Interval = f.Interval.or(time.Second)
	}
}

// replay returns the origin that replays files at the chosen pace.
func (f *timeFlags) replay(name string, files *monitor.Files, cfg monitor.Config) origin {
	o := filesOrigin(name, files, cfg)
	o.speed = f.Speed
	return o
}

func filesOrigin(name string, files *monitor.Files, cfg monitor.Config) origin {
	return origin{name: name, interval: cfg.Interval, settings: fileDefaults, source: files.Replay(cfg), progress: files.Progress}
}

func (f *watchFlags) run(ctx context.Context, con *console) error {
	stored, err := onlyStore(f.Source.Read)
	if err := cmp.Or(err, f.check(), f.checkStored(stored)); err != nil {
		return err
	}
	config := f.Packets.config
	if len(f.Source.Read) > 0 {
		config = f.Packets.replayConfig
	}
	cfg, err := config(con)
	if err != nil {
		return err
	}
	cfg.Local = prefixes(f.Source.Local)
	cfg.Direction = map[string]capture.Direction{"in": capture.Received, "out": capture.Sent}[f.Source.Direction]
	s, err := f.Session.begin(con)
	if err != nil {
		return err
	}
	defer s.end()
	f.Time.apply(&cfg, s)
	switch {
	case stored:
		return f.browse(ctx, s, cfg)
	case len(f.Source.Read) > 0:
		return f.replay(ctx, s, cfg)
	}
	return f.capture(ctx, s, cfg)
}

// check refuses flags that would otherwise be ignored.
func (f *watchFlags) check() error {
	s, interval := &f.Source, f.Time.Interval.length
	switch replay := len(s.Read) > 0; {
	case replay && len(s.Interface) > 0:
		return usagef("-i and -r cannot be used together")
	case replay && (s.Promiscuous || s.Buffer != 0 || s.User != ""):
		return usagef("--promiscuous, --buffer and --user are for live capture, not for -r")
	case replay && s.Direction != "both" && len(s.Local) == 0:
		return usagef("--direction on a file needs --local to say which way is in")
	case !replay && f.Time.Speed != 0:
		return usagef("--speed is for replay with -r")
	case !replay && interval != 0 && interval < monitor.MinLiveInterval:
		return usagef("--interval: live capture needs %s or more", monitor.MinLiveInterval)
	case s.Buffer != 0 && (s.Buffer < 64<<10 || s.Buffer > 1<<30):
		return usagef("--buffer must be from 64KiB to 1GiB")
	}
	return nil
}

// checkStored does the same for the flags that need a store to read, or need packets.
func (f *watchFlags) checkStored(stored bool) error {
	switch {
	case !stored && f.Span.given():
		return usagef("--from and --to are for reading a store with -r DIR")
	case !stored:
		return nil
	case len(f.Source.Local) > 0 || f.Time.Duration != 0:
		return usagef("--local and --duration are not for a store (choose a span with --from and --to)")
	case sameFile(f.Source.Read[0], f.Session.Store.Store):
		return usagef("-r and --store name the same store")
	}
	return f.Packets.refuseForStore()
}

func sameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

func (f *watchFlags) replay(ctx context.Context, s *session, cfg monitor.Config) error {
	o, err := replayOrigin(s.con, f.Source.Read, cfg)
	if err != nil {
		return err
	}
	o.filter, o.speed = f.Packets.Filter, f.Time.Speed
	return s.run(ctx, o)
}

// browse replays a store. The dashboard is given all of it at once, to step through.
func (f *watchFlags) browse(ctx context.Context, s *session, cfg monitor.Config) error {
	h, err := openHistory(s.con, f.Source.Read[0], &f.Span, &f.Session.Bank, time.Now())
	if err != nil {
		return err
	}
	defer h.Close()
	if s.onDashboard && !f.Time.Interval.given {
		cfg.Interval = h.browsingInterval()
	}
	o := h.origin(cfg.Interval)
	o.speed = cmp.Or(f.Time.Speed, speed(math.Inf(1)))
	return s.run(ctx, o)
}

// replayOrigin returns the origin that replays the named captures.
func replayOrigin(con *console, paths []string, cfg monitor.Config) (origin, error) {
	files, err := openCaptures(con, paths)
	if err != nil {
		return origin{}, err
	}
	name := strings.Join(paths, ", ")
	if len(paths) > 2 {
		name = fmt.Sprintf("%s and %d more", paths[0], len(paths)-1)
	} else if name == monitor.Stdin {
		name = "standard input"
	}
	o := filesOrigin(name, files, cfg)
	o.inputs = paths
	return o, nil
}

// openCaptures opens files to replay. It does not wait for someone to type one.
func openCaptures(con *console, paths []string) (*monitor.Files, error) {
	for i, path := range paths {
		if path == monitor.Stdin && slices.Contains(paths[:i], path) {
			return nil, usagef("standard input can be read only once")
		}
		if path == monitor.Stdin && isTerminal(con.stdin) {
			return nil, usagef("standard input is a terminal (pipe a capture in, as in: tcpdump -U -w - | flowwatch -r -)")
		}
	}
	return monitor.OpenFiles(paths, con.stdin)
}

func (f *watchFlags) capture(ctx context.Context, s *session, cfg monitor.Config) (err error) {
	src := &f.Source
	config := capture.LiveConfig{Interfaces: src.Interface, Promiscuous: src.Promiscuous, Buffer: int(src.Buffer)}
	if len(cfg.Local) == 0 {
		config.Direction = cfg.Direction
	}
	if cfg.Program != nil {
		config.Program, cfg.Program = cfg.Program.Raw(), nil
	}
	if src.User != "" {
		if _, err := privilege.Lookup(src.User); err != nil {
			return err
		}
	}
	if len(config.Interfaces) == 0 {
		name, err := capture.DefaultInterface()
		if err != nil {
			return err
		}
		config.Interfaces = []string{name}
	}
	live, err := capture.OpenLive(config)
	if err != nil {
		return err
	}
	defer live.Close()
	if src.User != "" {
		if err := privilege.Drop(src.User); err != nil {
			return err
		}
	}
	settings := fileDefaults
	settings.Seed = rand.Text()
	return s.run(ctx, origin{
		name: strings.Join(config.Interfaces, ", "), filter: f.Packets.Filter, interval: cfg.Interval,
		settings: settings, source: monitor.Live(live, cfg), warnings: live.Warnings(),
	})
}
