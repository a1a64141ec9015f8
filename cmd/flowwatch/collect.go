package main

import (
	"cmp"
	"context"
	"time"

	"flowwatch/internal/crash"
	"flowwatch/internal/fleet"
	"flowwatch/internal/monitor"
	"flowwatch/internal/store"
)

var collectCommand = command{
	name:    "collect",
	summary: "Merge what a fleet of sensors publishes into one view.",
	details: `Sensors and collectors must share --seed, --memory, --recover and --interval. Examples:

	flowwatch -i wan --no-ui --publish nats://hub:4222 --sensor edge-1
	flowwatch collect nats://hub:4222
	flowwatch collect nats://hub:4222 --expect edge-1,edge-2 --store /var/lib/flowwatch
	flowwatch collect nats://west:4222 --group west --publish nats://hub:4222`,
	flags: func() runner { return &collectFlags{} },
}

type collectFlags struct {
	Broker string `arg:"" name:"url" env:"FLOWWATCH_BROKER" help:"The NATS broker, as in nats://host:4222."`

	Expect   []string `group:"Collecting" placeholder:"NAME" help:"Sensors to expect from the start; others are learned as they publish."`
	Wait     duration `group:"Collecting" placeholder:"TIME" help:"How long a report waits for a silent sensor (default 10s, or 5s with --publish)."`
	Forget   duration `group:"Collecting" default:"1h" placeholder:"TIME" help:"Stop expecting a learned sensor after this much silence (default 1h)."`
	Since    duration `group:"Collecting" placeholder:"TIME" help:"Unless resuming, begin with banks published this long ago (default 10m, or all with --store or --publish)."`
	Parent   string   `group:"Collecting" placeholder:"NAME" help:"Group that --publish sends the merge to (default 'default')."`
	Interval interval `group:"Collecting" placeholder:"TIME" help:"The sensors' interval (default 10s)."`
	Duration duration `group:"Collecting" placeholder:"TIME" help:"Stop after this long."`

	Session sessionFlags `embed:""`
}

const (
	fleetInterval = 10 * time.Second
	maxWait       = 24 * time.Hour
)

func (f *collectFlags) parent() string { return cmp.Or(f.Parent, fleet.DefaultGroup) }

func (f *collectFlags) check() error {
	switch {
	case f.Interval.or(fleetInterval) == 0:
		return usagef("--interval must be the sensors' own (for one report, collect into a --store and query that)")
	case len(f.Expect) > fleet.MaxSensors:
		return usagef("--expect: give at most %d sensors, and divide more into groups", fleet.MaxSensors)
	case time.Duration(f.Wait) > maxWait:
		return usagef("--wait must be 1d or less")
	case f.Parent != "" && f.Session.Publish.Publish == "":
		return usagef("--parent needs --publish")
	}
	if err := fleet.CheckName(f.parent()); err != nil {
		return usagef("--parent: %w", err)
	}
	for _, name := range f.Expect {
		if err := fleet.CheckName(name); err != nil {
			return usagef("--expect: %w", err)
		}
	}
	return nil
}

// collector returns what the flags describe. The session's flags must have been checked.
func (f *collectFlags) collector(con *console) (*fleet.Collector, error) {
	p := &f.Session.Publish
	broker, err := p.broker(f.Broker)
	if err != nil {
		return nil, err
	}
	wait, since := 10*time.Second, 10*time.Minute
	if p.to != nil {
		if p.to.String() == broker.String() && f.parent() == p.group() {
			return nil, usagef("--publish would send group %s its own merge (name another with --parent or --group)", p.group())
		}
		wait /= 2 // so that the merge is in time for the collector above
	}
	if p.to != nil || f.Session.Store.Store != "" {
		since = 0
	}
	return &fleet.Collector{
		Broker: broker, Group: p.group(), Interval: f.Interval.or(fleetInterval), Expect: f.Expect, Warn: con.warn,
		Wait: cmp.Or(time.Duration(f.Wait), wait), Forget: time.Duration(f.Forget), Since: cmp.Or(time.Duration(f.Since), since),
	}, nil
}

func (f *collectFlags) run(ctx context.Context, con *console) error {
	if err := f.check(); err != nil {
		return err
	}
	f.Session.Publish.collecting = true
	s, err := f.Session.begin(con)
	if err != nil {
		return err
	}
	defer s.end()
	c, err := f.collector(con)
	if err != nil {
		return err
	}
	var keeper fleet.Keeper
	return s.run(ctx, origin{
		name: c.Broker.String() + " group " + c.Group, interval: c.Interval, settings: fileDefaults, storesItself: true,
		attach: func(s *store.Store) {
			if s != nil {
				keeper = s
			}
		},
		source: func(ctx context.Context, banks *monitor.Banks) error { return f.collect(ctx, c, keeper, banks) },
	})
}

// collect runs the collector, and its relay if it publishes. Either one's end is the other's.
func (f *collectFlags) collect(ctx context.Context, c *fleet.Collector, keeper fleet.Keeper, banks *monitor.Banks) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if f.Duration != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(f.Duration))
		defer cancel()
	}
	relayed := make(chan error, 1)
	if p := &f.Session.Publish; p.to == nil {
		relayed <- nil
	} else {
		go func() {
			defer crash.Guard()
			defer stop()
			relayed <- c.Relay(ctx, banks.Layout(), p.to, f.parent(), p.Sensor)
		}()
	}
	err := c.Source(keeper)(ctx, banks)
	stop()
	return cmp.Or(err, <-relayed)
}
