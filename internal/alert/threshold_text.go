package alert

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"flowwatch/internal/measure"
)

var (
	// The unit's b must be small, since MB/s would be bytes.
	ratePattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *([kKmMgGtT]?)(?:(bps|b/s|bits?(?:/s)?)|pps|p/s|pkts?/s)$`)
	rateScales  = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
)

const maxLimit = 1e18

// UnmarshalText reads a threshold as in 192.0.2.1=50kpps or from:each:10.0.0.0/8=100Mbps.
func (t *Threshold) UnmarshalText(text []byte) error {
	target, rate, found := strings.Cut(string(text), "=")
	if !found {
		return fmt.Errorf("%q is not a limit such as 192.0.2.1=50kpps or from:each:10.0.0.0/8=100Mbps", text)
	}
	var parsed Threshold
	words := map[string]*bool{"to": &parsed.To, "from": &parsed.From, "each": &parsed.Each}
	target = strings.TrimSpace(target)
	for {
		word, rest, _ := strings.Cut(target, ":")
		if words[word] == nil {
			break
		}
		*words[word], target = true, rest
	}
	if !parsed.To && !parsed.From {
		parsed.To, parsed.From = true, true
	}

	prefix, err := netip.ParsePrefix(target)
	if addr, addrErr := netip.ParseAddr(target); addrErr == nil {
		prefix, err = single(addr.WithZone("")), nil
	}
	if err != nil {
		return fmt.Errorf("%q is not an address or a network such as 192.0.2.0/24 (to:, from: and each: may come before it)", target)
	}
	parsed.Prefix = prefix.Masked()

	parts := ratePattern.FindStringSubmatch(strings.TrimSpace(rate))
	if parts == nil {
		return fmt.Errorf("%q is not a rate in bits or packets a second, such as 100Mbps or 50kpps", rate)
	}
	n, err := strconv.ParseFloat(parts[1], 64)
	if parsed.Limit = n * rateScales[strings.ToLower(parts[2])]; err != nil || parsed.Limit > maxLimit {
		return fmt.Errorf("%q is too high a rate", rate)
	}
	if parts[3] == "" {
		parsed.Unit = measure.Packets
	}
	*t = parsed
	return nil
}
