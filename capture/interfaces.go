package capture

import "net/netip"

// An Interface is a network interface of this host.
type Interface struct {
	Name string
	// Type is "ethernet", "loopback", "tun", "tap", "ppp", or the kernel's name for a kind of virtual
	// device, such as "bridge", "veth", "vlan" or "wireguard".
	Type string
	// State is "up", "down" or "no-carrier".
	State     string
	Addresses []netip.Prefix
	// Master names the bridge or bond that this is a port of, if any.
	Master string
	// Parent names the interface that this one is built on, as a VLAN is, if any.
	Parent string
}

// Interfaces lists the interfaces of the caller's network namespace, in the kernel's order. It needs Linux.
func Interfaces() ([]Interface, error) { return listInterfaces() }

// DefaultInterface returns the name of the default route's interface. It needs Linux.
// Among several routes it prefers the main table, then a working link, then IPv4, then the lowest metric.
func DefaultInterface() (string, error) { return defaultInterface() }
