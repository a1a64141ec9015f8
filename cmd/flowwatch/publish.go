package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"

	"flowwatch/internal/bank"
	"flowwatch/internal/fleet"
	"flowwatch/internal/monitor"
)

// publishFlags say where each interval's bank is sent.
type publishFlags struct {
	Publish    string   `placeholder:"URL" help:"Send each interval's bank to a NATS broker, as in nats://host:4222."`
	Sensor     string   `placeholder:"NAME" help:"Name to publish under (default: the host's name, or a collector's group)."`
	Group      string   `placeholder:"NAME" help:"Group of sensors to join, or to collect (default 'default')."`
	Spool      string   `placeholder:"DIR" help:"Keep unsent banks in a directory, where they outlast a restart."`
	SpoolLimit byteSize `placeholder:"SIZE" help:"Room for unsent banks (default 4MiB in memory, 64MiB with --spool)."`

	NatsUser     string `placeholder:"NAME" help:"User name for the broker."`
	NatsPassword string `placeholder:"TEXT" help:"Password for the broker; safer in the environment."`
	NatsToken    string `placeholder:"TEXT" help:"Token for the broker; safer in the environment."`
	NatsCreds    string `placeholder:"FILE" help:"NATS credentials file, with a JWT and its key."`
	NatsCA       string `name:"nats-ca" placeholder:"FILE" help:"Use TLS, and trust these certificate authorities."`
	NatsCert     string `placeholder:"FILE" help:"Use TLS, with this client certificate."`
	NatsKey      string `placeholder:"FILE" help:"Key of the client certificate."`

	collecting bool          // the collector does its own publishing
	to         *fleet.Broker // set by check; nil unless publishing
}

func (f *publishFlags) group() string { return cmp.Or(f.Group, fleet.DefaultGroup) }

// broker reads the credentials' files, so it comes before privileges are dropped.
func (f *publishFlags) broker(urls string) (*fleet.Broker, error) {
	b, err := fleet.NewBroker(urls, fleet.Credentials{
		User: f.NatsUser, Password: f.NatsPassword, Token: f.NatsToken,
		Creds: f.NatsCreds, CA: f.NatsCA, Cert: f.NatsCert, Key: f.NatsKey,
	})
	if err != nil {
		return nil, usageError{err}
	}
	return b, nil
}

// check refuses bad flags before anything is opened.
func (f *publishFlags) check() (err error) {
	if err := fleet.CheckName(f.group()); err != nil {
		return usagef("--group: %w", err)
	}
	switch spools := f.Spool != "" || f.SpoolLimit != 0; {
	case spools && f.collecting:
		return usagef("--spool and --spool-limit are for sensors (a collector's banks wait on its broker)")
	case f.Publish == "" && (spools || f.Sensor != "" || f.Group != "" && !f.collecting):
		return usagef("--sensor, --spool, --spool-limit and a sensor's --group need --publish")
	case f.Publish == "":
		return nil
	case f.Sensor == "" && f.collecting:
		f.Sensor = f.group()
	case f.Sensor == "":
		if f.Sensor, err = os.Hostname(); err != nil || fleet.CheckName(f.Sensor) != nil {
			return usagef("--publish needs --sensor NAME, since the host's name will not do")
		}
	}
	if err := fleet.CheckName(f.Sensor); err != nil {
		return usagef("--sensor: %w", err)
	}
	f.to, err = f.broker(f.Publish)
	return err
}

// open returns the stage that sends banks, or nil if there is none. It comes after the outputs.
func (f *publishFlags) open(con *console, o *origin, layout *bank.Layout, seedGiven bool) (stage, error) {
	switch {
	case f.to == nil || f.collecting:
		return nil, nil
	case o.interval == 0:
		return nil, usagef("--publish needs intervals that sensors share, not --interval all")
	case o.live() && !seedGiven:
		return nil, usagef("--publish needs the seed that the whole fleet shares: make one with 'openssl rand -hex 16', " +
			"and set FLOWWATCH_SEED to it on every sensor and collector")
	}
	publisher, err := fleet.NewPublisher(fleet.Sensor{
		Broker: f.to, Group: f.group(), Name: f.Sensor, Replay: !o.live(),
		SpoolDir: f.Spool, SpoolBytes: int64(f.SpoolLimit), Warn: con.warn,
	}, layout)
	if err != nil {
		return nil, err
	}
	s := &publishStage{publisher: publisher, con: con, replay: !o.live()}
	s.repeatable = s.replay && !slices.Contains(o.inputs, monitor.Stdin)
	s.closing, s.stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(s.closing, s.stop)
	source := o.source
	o.source = func(ctx context.Context, banks *monitor.Banks) error {
		s.running = ctx
		return source(ctx, banks)
	}
	return s, nil
}

type publishStage struct {
	publisher          *fleet.Publisher
	con                *console
	replay, repeatable bool
	keptBack           bool

	// A replay waits for the broker until the user stops it. The pipeline's context says that
	// while there are banks to handle, but it always ends before close.
	running, closing context.Context
	stop             context.CancelFunc
}

func (s *publishStage) handle(c *closed) (err error) {
	switch b := c.now.Bank(); {
	case s.replay && b.Totals.Packets == 0: // an empty capture has no time
	case s.repeatable && s.running.Err() != nil:
		s.keptBack = true // it may be cut short, and another replay can publish it whole
	default:
		if !b.Exact() {
			debug.FreeOSMemory() // the report's garbage makes way for the packed bank
		}
		err = s.publisher.Add(s.running, b)
	}
	if s.running.Err() != nil {
		s.stop()
	}
	return err
}

func (s *publishStage) close(*closed) error {
	defer s.stop()
	err := s.publisher.Close(s.closing)
	if err == nil && s.keptBack {
		s.con.warn("stopped part way; replay the capture again to publish the rest")
	}
	return err
}
