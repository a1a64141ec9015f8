package report

import (
	"net/netip"
	"time"

	"flowwatch/internal/measure"
)

// An Alert is one rule firing on one target, with what an operator needs to act on it.
type Alert struct {
	Kind   AlertKind    `json:"kind"`
	State  AlertState   `json:"state"`
	Target netip.Prefix `json:"target"` // a single host has its full length
	Label  string       `json:"label,omitempty"`
	Since  time.Time    `json:"since"` // start of the interval that raised it
	Rule   string       `json:"rule"`  // the rule in words
	// Signals are the figures that the rule compared, the main one first.
	Signals []Signal `json:"signals"`
	// Services and SourcePrefixes are the largest parts of the alert's own traffic.
	Services       []Service `json:"services"`
	SourcePrefixes []Prefix  `json:"source_prefixes"`
	Filter         string    `json:"filter"` // selects the traffic, in tcpdump's syntax
}

// A Signal is a measured figure beside its recent level and the limit that it had to pass.
type Signal struct {
	Name     SignalName   `json:"name"`
	Value    measure.Real `json:"value"`
	Baseline float64      `json:"baseline"`
	Limit    float64      `json:"limit"`
}

// A SignalName says what a Signal measures.
type SignalName string

// The signals.
const (
	PacketRate   SignalName = "packets_per_second"
	BitRate      SignalName = "bits_per_second"
	Sources      SignalName = "sources"
	Destinations SignalName = "destinations"
)

// An AlertKind names a rule.
type AlertKind string

// The rules.
const (
	Flood     AlertKind = "flood"
	Scan      AlertKind = "scan"
	Threshold AlertKind = "threshold"
)

// An AlertState is where an alert is in its life. Each alert starts once and ends once.
type AlertState string

// The states.
const (
	Start   AlertState = "start"
	Ongoing AlertState = "ongoing"
	End     AlertState = "end"
)
