package iana

var protocols = map[uint8]string{1: "icmp", tcp: "tcp", udp: "udp", 58: "icmp6", sctp: "sctp"}

var services = map[service]string{
	{tcp, 22}: "ssh", {tcp, 53}: "domain", {udp, 53}: "domain", {tcp, 80}: "http", {tcp, 443}: "https", {udp, 443}: "https",
}
