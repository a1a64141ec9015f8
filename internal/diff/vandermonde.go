package diff

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/cespare/xxhash/v2"

	"flowwatch/flowkey"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
	"flowwatch/sketch"
)

// MaxVandermonde is the most flows that Syndromes can recover.
const MaxVandermonde = 1 << 14

// Syndromes hold one capture's flows so that a few changes can be recovered by algebra.
//
// An update costs several multiplications for each flow that can be recovered. So packets are
// summed in a cache first, and IPv4 has its own sketch, where the shorter key halves the work.
type Syndromes struct {
	sketches [2]*sketch.Vandermonde // IPv4, IPv6
	cache    [][ways]cached
	seed     uint64
	key      []byte
}

type cached struct {
	key            flowkey.Key
	bytes, packets int64
}

const (
	ways        = 4
	cachedBytes = 7 * 8
)

// NewSyndromes returns empty syndromes. Two of them take the memory of one bank.
func NewSyndromes(settings bank.Settings) (*Syndromes, error) {
	s := &Syndromes{seed: xxhash.Sum64String(settings.Seed)}
	room := settings.Memory / bank.PerBudget / 2
	for family, addrBytes := range []int{4, 16} {
		v, err := sketch.NewVandermonde(2*addrBytes+5, sketch.ForKeys(max(settings.Recover, 1)), s.seed)
		if err != nil {
			return nil, err
		}
		s.sketches[family], room = v, room-int64(v.Bytes())
	}
	s.cache = make([][ways]cached, max(1, room/(ways*cachedBytes)))
	return s, nil
}

// Observe counts packets.
func (s *Syndromes) Observe(packets []flowkey.Packet) {
	for i := range packets {
		c := s.place(&packets[i].Key)
		c.bytes, c.packets = c.bytes+int64(packets[i].Size), c.packets+1
	}
}

// place returns a flow's place in the cache, from which it may evict the flow with the fewest packets.
func (s *Syndromes) place(key *flowkey.Key) *cached {
	hash := s.seed
	for _, word := range key {
		hash = (hash ^ word ^ hash>>32) * 0x9e3779b97f4a7c15
	}
	set := &s.cache[(hash>>32)*uint64(len(s.cache))>>32]
	least := &set[0]
	for i := range set {
		if c := &set[i]; c.key == *key {
			return c
		} else if c.packets < least.packets {
			least = c
		}
	}
	s.evict(least)
	least.key = *key
	return least
}

func (s *Syndromes) evict(c *cached) {
	if c.packets == 0 {
		return
	}
	into := s.sketches[0]
	if c.key.Is6() {
		into = s.sketches[1]
	}
	s.key = append(appendEndpoint(appendEndpoint(s.key[:0], c.key.Src()), c.key.Dst()), c.key.Proto())
	_ = into.Update(s.key, c.bytes, c.packets) // the key has the sketch's width
	*c = cached{}
}

func appendEndpoint(buf []byte, e netip.AddrPort) []byte {
	buf, _ = e.Addr().AppendBinary(buf) // it never fails
	return binary.BigEndian.AppendUint16(buf, e.Port())
}

func parseKey(key []byte) flowkey.Key {
	endpoint := func(b []byte) netip.AddrPort {
		addr, _ := netip.AddrFromSlice(b[:len(b)-2])
		return netip.AddrPortFrom(addr, binary.BigEndian.Uint16(b[len(b)-2:]))
	}
	half := len(key) / 2
	return flowkey.New(key[2*half], endpoint(key[:half]), endpoint(key[half:2*half]))
}

func (s *Syndromes) flush() {
	for i := range s.cache {
		for way := range ways {
			s.evict(&s.cache[i][way])
		}
	}
}

// minus returns every flow that differs from before, or false if too many do. It uses s up.
func (s *Syndromes) minus(before *Syndromes) (flows []bank.FlowRow, ok bool, err error) {
	s.flush()
	before.flush()
	for family, v := range s.sketches {
		subtracting := v.Subtract(before.sketches[family])
		entries, recovering := v.Recover()
		if err := cmp.Or(subtracting, recovering); errors.Is(err, sketch.ErrNotSparse) {
			return nil, false, nil
		} else if err != nil {
			return nil, false, err
		}
		for _, e := range entries {
			flows = append(flows, bank.FlowRow{Key: parseKey(e.Key), Traffic: measure.Traffic{Bytes: measure.Exactly(e.A), Packets: measure.Exactly(e.B)}})
		}
	}
	return flows, true, nil
}
