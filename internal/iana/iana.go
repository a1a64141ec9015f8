// Package iana names IP protocols and well-known ports.
//
// The tables are built in, so that reports and filters mean the same on every machine, routers
// without /etc/services included.
package iana

import "strconv"

// ProtoName returns a protocol's name, such as "tcp", or its number if it has none here.
func ProtoName(proto uint8) string {
	if name, ok := protocols[proto]; ok {
		return name
	}
	return strconv.Itoa(int(proto))
}

// HasPorts reports whether flows of the protocol carry ports.
func HasPorts(proto uint8) bool { return proto == tcp || proto == udp || proto == sctp }

// ServiceName returns the name of a port, such as "https", or "" if it has none here.
func ServiceName(proto uint8, port uint16) string { return services[service{proto, port}] }

const (
	tcp  = 6
	udp  = 17
	sctp = 132
)

type service struct {
	proto uint8
	port  uint16
}
