package capture

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"flowwatch/internal/human"
)

// liveWarnings says how capturing the named interfaces would count a packet twice or misread it.
func liveWarnings(cfg LiveConfig, names []string, devices deviceTable, forwards func(name string) bool) []string {
	all := names[0] == anyInterface
	chosen := slices.DeleteFunc(devices.sorted(), func(d device) bool { return !all && !slices.Contains(names, d.name) })

	var warnings []string
	warn := func(format string, name ...any) {
		warnings = append(warnings, human.Printable(fmt.Sprintf(format, name...)))
	}
	if pairs := stackedPairs(chosen, devices); len(pairs) > 0 {
		if len(pairs) > 3 {
			pairs = append(pairs[:3], fmt.Sprintf("%d more such pairs", len(pairs)-3))
		}
		warn("a packet counts twice when it crosses both %s: capture only one of the two", strings.Join(pairs, ", or "))
	}
	if cfg.Direction == UnknownDirection {
		const remedy = "counts twice, coming in and going out: count one way with --direction in or --direction out"
		external := slices.DeleteFunc(slices.Clone(chosen), device.loopback)
		if (all || len(external) > 1) && slices.ContainsFunc(external, func(d device) bool { return forwards(d.name) }) {
			warn("this host forwards packets, and each one %s", remedy)
		} else if bridge, ok := sharedBridge(chosen, devices); ok {
			warn("a packet between two ports of %s %s", bridge.name, remedy)
		}
	}
	if len(cfg.Program) > 0 && all {
		warn(`on "any" the BPF program sees each interface's own link header, so it cannot suit both Ethernet and tunnels: ` +
			"make it for Ethernet (tcpdump -y EN10MB -ddd), not for any, or name the interfaces")
	} else if len(cfg.Program) > 0 {
		for _, d := range chosen {
			if !d.hasEthernetHeader() {
				warn("%s has no Ethernet header, so a BPF program made for Ethernet will misread it: make it with tcpdump -i %[1]s -ddd", d.name)
			}
		}
	}
	return warnings
}

// stackedPairs describes the chosen devices of which one carries the other's packets.
func stackedPairs(chosen []device, devices deviceTable) []string {
	isChosen := map[int32]bool{}
	for _, d := range chosen {
		isChosen[d.index] = true
	}
	above := map[int32][]int32{}
	for _, d := range devices.sorted() {
		if d.master != 0 {
			above[d.index] = append(above[d.index], d.master)
		}
		if d.parent != 0 {
			above[d.parent] = append(above[d.parent], d.index)
		}
	}
	var pairs []string
	for _, lower := range chosen {
		seen := map[int32]bool{lower.index: true}
		for queue := slices.Clone(above[lower.index]); len(queue) > 0; queue = queue[1:] {
			upper := devices[queue[0]]
			switch {
			case seen[upper.index]:
			case !isChosen[upper.index]:
				queue = append(queue, above[upper.index]...)
			case upper.index == lower.master:
				pairs = append(pairs, fmt.Sprintf("%s %s and its port %s", upper.typeName(), upper.name, lower.name))
			case upper.parent == lower.index:
				pairs = append(pairs, fmt.Sprintf("%s %s and its parent %s", upper.typeName(), upper.name, lower.name))
			default:
				pairs = append(pairs, fmt.Sprintf("%s %s and %s beneath it", upper.typeName(), upper.name, lower.name))
			}
			seen[upper.index] = true
		}
	}
	return pairs
}

// sharedBridge finds a bridge that has two ports among the chosen devices.
func sharedBridge(chosen []device, devices deviceTable) (device, bool) {
	seen := map[int32]bool{}
	for _, d := range chosen {
		if master := devices[d.master]; master.kind == "bridge" && seen[d.master] {
			return master, true
		}
		seen[d.master] = true
	}
	return device{}, false
}

// forwards reports whether the host routes packets that arrive on an interface.
// Unlike /sys, /proc/sys/net shows the caller's own namespace.
func forwards(name string) bool {
	for _, setting := range []string{"ipv4/conf/" + name, "ipv6/conf/all"} {
		if value, _ := os.ReadFile("/proc/sys/net/" + setting + "/forwarding"); len(value) > 0 && value[0] != '0' {
			return true
		}
	}
	return false
}
