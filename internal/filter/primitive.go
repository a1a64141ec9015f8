package filter

import (
	"fmt"
	"math"
	"net/netip"
	"strings"

	"flowwatch/internal/iana"
)

// protocols holds the test that each protocol keyword is when it stands alone.
var protocols = map[string]term{
	"ip":    {kind: testCarrier, carriers: ip4},
	"ip6":   {kind: testCarrier, carriers: ip6},
	"arp":   {kind: testCarrier, carriers: arp},
	"rarp":  {kind: testCarrier, carriers: rarp},
	"icmp":  {kind: testProto, carriers: ip4, proto: 1},
	"igmp":  {kind: testProto, carriers: ip4, proto: 2},
	"tcp":   {kind: testProto, carriers: ip4 | ip6, proto: 6},
	"igrp":  {kind: testProto, carriers: ip4, proto: 9},
	"udp":   {kind: testProto, carriers: ip4 | ip6, proto: 17},
	"esp":   {kind: testProto, carriers: ip4 | ip6, proto: 50},
	"ah":    {kind: testProto, carriers: ip4 | ip6, proto: 51},
	"icmp6": {kind: testProto, carriers: ip6, proto: 58},
	"pim":   {kind: testProto, carriers: ip4 | ip6, proto: 103},
	"vrrp":  {kind: testProto, carriers: ip4, proto: 112},
	"carp":  {kind: testProto, carriers: ip4, proto: 112},
	"sctp":  {kind: testProto, carriers: ip4 | ip6, proto: 132},
}

// foreign holds tcpdump's keywords that are not ours. Some are also names, and must not be taken for them.
var foreign = func() map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(`aarp action addr1 addr2 addr3 addr4 atalk broadcast byte clnp decnet dir
		direction esis fddi gateway geneve ifindex ifname inbound ipx isis iso lat len length link llc mopdl
		moprc mpls multicast netbeui on outbound ppp pppoed pppoes protochain ra radio reason rnr rset rulenum
		ruleset sca slip srnr stp subtype ta tr type vxlan wlan`) {
		set[word] = true
	}
	return set
}()

func isKeyword(t token) bool {
	_, isProtocol := protocols[t.text]
	return isProtocol || t.is("ether", "src", "dst", "host", "net", "port", "portrange", "proto", "vlan", "less", "greater")
}

// qualifiers are the words before a value, as in "tcp src port".
type qualifiers struct {
	protocol token // "ether", a protocol keyword, or none
	side     side
	what     string // host, net, port, portrange or proto
}

// primitive reads a test that starts with a keyword.
func (p *parser) primitive() (term, error) {
	switch {
	case p.accept("vlan"):
		return p.vlan()
	case p.accept("less"):
		n, err := number(p.next(), "a length", math.MaxUint32)
		return term{kind: testLength, high: n}, err
	case p.accept("greater"):
		n, err := number(p.next(), "a length", math.MaxUint32)
		return term{kind: testLength, low: n, high: math.MaxUint32}, err
	}

	q := qualifiers{what: "host"}
	alone, isProtocol := protocols[p.peek(0).text]
	if isProtocol || p.peek(0).is("ether") {
		q.protocol = p.next()
	}
	side, hasSide := p.side()
	q.side = side
	switch t := p.peek(0); {
	case t.is("host", "net", "port", "portrange") || t.is("proto") && !hasSide:
		q.what = p.next().text
	case hasSide:
	case isProtocol:
		return alone, nil
	default:
		return term{}, t.unsupported(`expected "host", "src" or "dst" after "ether"`)
	}
	if err := q.check(); err != nil {
		return term{}, err
	}
	p.last = &q
	return p.values()
}

func (p *parser) side() (s side, ok bool) {
	first := p.peek(0)
	if !p.accept("src", "dst") {
		return eitherSide, false
	}
	if other := p.peek(1); other.is("src", "dst") && other.text != first.text {
		switch {
		case p.accept("or", "||"):
			p.next()
			return eitherSide, true
		case p.accept("and", "&&"):
			p.next()
			return bothSides, true
		}
	}
	if first.is("src") {
		return srcSide, true
	}
	return dstSide, true
}

// check refuses a protocol that cannot have what the qualifiers ask of it.
func (q *qualifiers) check() error {
	var fits bool
	switch q.what {
	case "host":
		fits = q.protocol.is("", "ip", "ip6", "arp", "rarp", "ether")
	case "net":
		fits = q.protocol.is("", "ip", "ip6", "arp", "rarp")
	case "port", "portrange":
		fits = q.protocol.is("", "tcp", "udp", "sctp")
	case "proto":
		fits = q.protocol.is("", "ip", "ip6")
	}
	switch {
	case fits:
		return nil
	case q.protocol.is("ether"):
		return q.protocol.unsupported(fmt.Sprintf(`"ether %s" is not supported`, q.what))
	}
	return q.protocol.fault(fmt.Sprintf(`cannot qualify %q; write "%s and %[1]s ..."`, q.what, q.protocol.text))
}

// vlan reads what follows "vlan". As in tcpdump, a second one that is joined by "and" tests the next tag in.
func (p *parser) vlan() (t term, err error) {
	const maxID = 4095
	t = term{kind: testVLAN, tag: p.tags, high: maxID}
	p.tags++
	if id := p.peek(0); id.isWord() && !id.is("and", "or") && !isKeyword(id) {
		t.low, err = number(p.next(), "a VLAN ID", maxID)
		t.high = t.low
	}
	return t, err
}

// unknownWord returns the error for a word that starts a term and is no keyword, with a guess at what was meant.
func unknownWord(t token) error {
	_, isProto := iana.ProtoNumber(t.text)
	_, _, isService := iana.ServicePort(t.text)
	_, notAddr := netip.ParseAddr(t.text)
	switch {
	case isKeyword(token{text: strings.ToLower(t.text)}):
		return t.fault("keywords are in lower case")
	case isProto:
		return t.fault(`write "proto" before a protocol's name`)
	case isService:
		return t.fault(`write "port" before a service's name`)
	case notAddr == nil:
		return t.fault(`write "host" or "net" before an address`)
	case startsWithDigit(t):
		return t.fault(`say what this is, with a word such as "port", "net" or "vlan" before it`)
	}
	return t.unsupported("unknown word")
}
