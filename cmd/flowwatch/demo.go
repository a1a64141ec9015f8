package main

import (
	"context"
	"io"
	"strings"

	"flowwatch/internal/monitor"
	"flowwatch/pcaps"
)

var demoCommand = command{
	name:    "demo",
	summary: "Play the built-in minute of made-up traffic.",
	details: "An office is at work over IPv4 and IPv6. A backup starts, someone scans the network, and a spoofed flood arrives.",
	flags:   func() runner { return &demoFlags{} },
}

type demoFlags struct {
	Packets packetFlags  `embed:"" group:"Source"`
	Time    timeFlags    `embed:"" group:"Counting"`
	Session sessionFlags `embed:""`
}

func (f *demoFlags) run(ctx context.Context, con *console) error {
	cfg, err := f.Packets.replayConfig(con)
	if err != nil {
		return err
	}
	s, err := f.Session.begin(con)
	if err != nil {
		return err
	}
	defer s.end()
	f.Time.apply(&cfg, s)
	demo := strings.NewReader(pcaps.Demo)
	o := f.Time.replay("demo", monitor.FileOf("the demo", io.NewSectionReader(demo, 0, demo.Size())), cfg)
	o.filter = f.Packets.Filter
	return s.run(ctx, o)
}
