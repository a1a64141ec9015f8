package export

import (
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"flowwatch/internal/human"
	"flowwatch/internal/iana"
	"flowwatch/internal/measure"
	"flowwatch/internal/report"
)

// This file words the parts of a report for the formats that people read.

func exactly(v float64) measure.Real { return measure.Real{Value: v, Low: v, High: v} }

func formatReal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

func plural(n int64, noun string) string { return counted(measure.Exactly(n), noun) }

// counted returns a count as in "1 flow" or "1.20M ±2.1% flows".
func counted(c measure.Count, noun string) string {
	if c != measure.Exactly(1) {
		noun += "s"
	}
	return withMargin(countValue(c), c.Real()) + " " + noun
}

// countValue gives an exact count in full, and an estimate to three digits.
func countValue(c measure.Count) string {
	if c.Exact() {
		return human.Commas(c.Value)
	}
	return human.Number(float64(c.Value))
}

func withMargin(text string, e measure.Real) string {
	if e.Exact() {
		return text
	}
	return text + " " + human.Margin(e)
}

func size(bytes int64) string { return human.Amount(float64(bytes), "B") }

// bitRate and packetRate return "" if there is no time to divide by.
func bitRate(bytes int64, seconds float64) string {
	if seconds == 0 {
		return ""
	}
	return human.Amount(8*float64(bytes)/seconds, "b/s")
}

func packetRate(packets int64, seconds float64) string {
	if seconds == 0 {
		return ""
	}
	return human.PacketRate(float64(packets) / seconds)
}

// volume returns traffic as in "1.20 MB at 960 kb/s, 1,000 packets at 100 pkt/s".
func volume(bytes, packets int64, seconds float64) string {
	if packets == 0 {
		return "nothing"
	}
	return join(" at ", size(bytes), bitRate(bytes, seconds)) + ", " +
		join(" at ", plural(packets, "packet"), packetRate(packets, seconds))
}

func percent(fraction float64) string {
	if fraction < 0.0005 {
		return "<0.1%"
	}
	return strconv.FormatFloat(100*min(fraction, 1), 'f', 1, 64) + "%"
}

func signed(text string, n int64) string {
	if n > 0 {
		return "+" + text
	}
	return text
}

// join joins the parts that are not empty.
func join(separator string, parts ...string) string {
	all := ""
	for _, part := range parts {
		switch {
		case all == "":
			all = part
		case part != "":
			all += separator + part
		}
	}
	return all
}

func endpoint(addr netip.Addr, proto uint8, port uint16) string {
	if port == 0 && !iana.HasPorts(proto) {
		return addr.String()
	}
	return netip.AddrPortFrom(addr, port).String()
}

func protocol(proto uint8) string {
	name := iana.ProtoName(proto)
	if name == strconv.Itoa(int(proto)) {
		return "proto " + name
	}
	return name
}

// service returns a service as in "tcp/443 https" or "icmp".
func service(proto uint8, port uint16) string {
	if !iana.HasPorts(proto) {
		return protocol(proto)
	}
	return join(" ", protocol(proto)+"/"+strconv.Itoa(int(port)), iana.ServiceName(proto, port))
}

// flowService returns a flow's service as in "tcp https", for showing beside its ports.
func flowService(f *report.Flow) string {
	return join(" ", protocol(f.Proto), iana.ServiceName(f.Proto, min(f.Sport, f.Dport)))
}

// known returns what is known of an address besides its number.
func known(label, name string) string {
	if label != "" && name != "" {
		return name + " (" + label + ")"
	}
	return label + name
}

func flowKnown(f *report.Flow) string {
	src, dst := known(f.SrcLabel, f.SrcName), known(f.DstLabel, f.DstName)
	if src == "" && dst != "" {
		return "to " + dst
	}
	if src != "" && dst == "" {
		return "from " + src
	}
	return join(" to ", src, dst)
}

// network returns a prefix, or a single host's address.
func network(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// span returns two times as in "2026-03-01 12:00:00 to 12:00:10 UTC".
func span(start, end time.Time) string {
	start, end = start.UTC(), end.UTC()
	clock := time.TimeOnly
	if start.Nanosecond() != 0 || end.Nanosecond() != 0 {
		clock += ".000"
	}
	from := start.Format(time.DateOnly + " " + clock)
	if start.YearDay() != end.YearDay() || start.Year() != end.Year() {
		clock = time.DateOnly + " " + clock
	}
	return from + " to " + end.Format(clock) + " UTC"
}

// duration returns d as in "10s", "1.25s" or "2h30m".
func duration(d time.Duration) string {
	switch {
	case d >= time.Minute:
		text := d.Round(time.Second).String()
		if strings.HasSuffix(text, "m0s") {
			text = strings.TrimSuffix(text, "0s")
		}
		if strings.HasSuffix(text, "h0m") {
			text = strings.TrimSuffix(text, "0m")
		}
		return text
	case d >= time.Second:
		return d.Round(10 * time.Millisecond).String()
	case d >= time.Millisecond:
		return d.Round(10 * time.Microsecond).String()
	}
	return d.String()
}

func confidence(c float64) string { return formatReal(math.Round(c*1e4)/100) + "% confidence" }
