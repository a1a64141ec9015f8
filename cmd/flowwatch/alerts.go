package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"flowwatch/internal/alert"
	"flowwatch/internal/names"
	"flowwatch/internal/notify"
	"flowwatch/internal/report"
)

// alertFlags say what raises alerts and who is told.
type alertFlags struct {
	Detect    []string          `default:"flood,scan" enum:"flood,scan,none" placeholder:"RULE" help:"Built-in rules to run: flood, scan, both or none (default flood,scan)."`
	Threshold []alert.Threshold `placeholder:"CIDR=RATE" help:"Alert when a host or network passes a rate, as in 192.0.2.1=50kpps or from:each:10.0.0.0/8=100Mbps; repeatable."`
	Allow     []network         `placeholder:"CIDR" help:"Exempt a host or network from flood, scan and each: alerts; repeatable."`
	Webhook   []string          `sep:"none" placeholder:"URL" help:"Post each alert's start and end to this URL as JSON; repeatable."`
	OnAlert   []string          `sep:"none" placeholder:"PROGRAM" help:"Run this program, with no shell, at each start and end, with the JSON on its standard input; repeatable."`

	receivers []notify.Receiver // set by check
}

const maxReceivers = 16

// check refuses bad flags before anything is opened.
func (f *alertFlags) check() error {
	// An empty value, as from a variable left blank in a service's settings, is as good as none.
	blank := func(value string) bool { return value == "" }
	f.Webhook, f.OnAlert = slices.DeleteFunc(f.Webhook, blank), slices.DeleteFunc(f.OnAlert, blank)
	switch {
	case len(f.Detect) > 1 && slices.Contains(f.Detect, "none"):
		return usagef("--detect: none cannot be given with a rule")
	case len(f.Threshold) > alert.MaxThresholds:
		return usagef("--threshold: give at most %d (each: sets one limit for every host of a network)", alert.MaxThresholds)
	case len(f.Webhook)+len(f.OnAlert) > maxReceivers:
		return usagef("give at most %d of --webhook and --on-alert", maxReceivers)
	}
	f.receivers = nil
	for _, address := range f.Webhook {
		r, err := notify.Webhook(address)
		if err != nil {
			return usagef("--webhook: %w", err)
		}
		f.receivers = append(f.receivers, r)
	}
	for _, name := range f.OnAlert {
		r, err := notify.Program(name, slices.DeleteFunc(os.Environ(), holdsSecret))
		if err != nil {
			return usagef("--on-alert: %w", err)
		}
		f.receivers = append(f.receivers, r)
	}
	return nil
}

func (f *alertFlags) detects(kind report.AlertKind) bool {
	return len(f.Detect) == 0 || slices.Contains(f.Detect, string(kind))
}

// holdsSecret reports whether an environment entry is one of flowwatch's own that a program must not see.
func holdsSecret(entry string) bool {
	return slices.ContainsFunc([]string{"SEED", "WEBHOOK", "PUBLISH", "BROKER", "NATS_PASSWORD", "NATS_TOKEN"}, func(name string) bool {
		return strings.HasPrefix(entry, "FLOWWATCH_"+name+"=")
	})
}

// open returns the stage that puts the alerts in each report. It comes before the outputs.
func (f *alertFlags) open(con *console, o *origin, labels *names.Labels) stage {
	a := &alertStage{origin: o.name, labels: labels, detector: alert.New(alert.Config{
		Interval: o.interval, Thresholds: f.Threshold, Allow: prefixes(f.Allow), Warn: con.warn,
		Flood: f.detects(report.Flood), Scan: f.detects(report.Scan),
	})}
	for _, r := range f.receivers {
		a.queues = append(a.queues, notify.NewQueue(r, !o.live(), con.warn))
	}
	return a
}

type alertStage struct {
	origin   string
	labels   *names.Labels
	detector *alert.Detector
	queues   []*notify.Queue
}

// A notification is what a webhook or program gets. Its fields are a promise to users.
type notification struct {
	report.Alert
	Time   time.Time `json:"time"` // the end of the interval
	Origin string    `json:"origin"`
	Text   string    `json:"text"` // the field that chat services show
}

func (s *alertStage) handle(c *closed) error {
	c.report.Alerts = s.detector.Observe(c.now, c.before)
	if len(s.queues) == 0 || len(c.report.Alerts) == 0 {
		return nil
	}
	s.labels.Annotate(&report.Report{Alerts: c.report.Alerts})
	for _, a := range c.report.Alerts {
		if a.State == report.Ongoing {
			continue
		}
		message, err := json.Marshal(notification{a, c.report.End, s.origin, alert.Summary(&a)})
		if err != nil {
			return fmt.Errorf("encode an alert: %w", err)
		}
		message = append(message, '\n')
		for _, q := range s.queues {
			q.Send(message)
		}
	}
	return nil
}

func (s *alertStage) close(*closed) error {
	var closing sync.WaitGroup
	for _, q := range s.queues {
		closing.Go(q.Close)
	}
	closing.Wait()
	return nil
}
