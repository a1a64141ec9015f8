package bank

import "flowwatch/internal/measure"

// A tally is an amount of traffic.
type tally struct{ bytes, packets int64 }

// packetWeight is what a packet weighs, in bytes, when deciding what deserves memory. One bank
// serves rankings in both units: at 256, no packet from 40 to 1500 bytes outweighs another
// by more than 6 to 1 per packet, or per byte by more than 6.3 to 1.
const packetWeight = 256

func (t tally) weight() int64 { return t.bytes + packetWeight*t.packets }

func (t tally) plus(o tally) tally { return tally{t.bytes + o.bytes, t.packets + o.packets} }

func (t tally) minus(o tally) tally { return tally{t.bytes - o.bytes, t.packets - o.packets} }

func (t tally) negated() tally { return tally{-t.bytes, -t.packets} }

func (t tally) in(u measure.Unit) int64 {
	if u == measure.Packets {
		return t.packets
	}
	return t.bytes
}

// clamped returns t with each unit held to 0..most.
func (t tally) clamped(most tally) tally {
	return tally{max(0, min(t.bytes, most.bytes)), max(0, min(t.packets, most.packets))}
}

// exactly returns t as an estimate with no error.
func (t tally) exactly() measure.Traffic { return between(t, t, t) }

func between(value, low, high tally) measure.Traffic {
	return measure.Traffic{
		Bytes:   measure.Count{Value: value.bytes, Low: low.bytes, High: high.bytes},
		Packets: measure.Count{Value: value.packets, Low: low.packets, High: high.packets},
	}
}

func valueOf(t measure.Traffic) tally { return tally{t.Bytes.Value, t.Packets.Value} }

func addTallies(to, from []tally) {
	for i, t := range from {
		to[i] = to[i].plus(t)
	}
}

// addCounters adds sign times from. The sums wrap, which is what keeps them linear.
func addCounters[T uint32 | uint64 | int64](to, from []T, sign int64) {
	for i, c := range from {
		to[i] += T(sign) * c
	}
}
