package bank

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"flowwatch/internal/measure"
)

// FormatVersion is the version of the encoded form, which docs/format.md describes.
const FormatVersion = 1

const magic = "FWBK"

// ErrNewerFormat is wrapped by the error for a bank that a later flowwatch encoded.
var ErrNewerFormat = errors.New("written by a newer flowwatch")

// Append appends the bank's encoded form to buf. An exact bank takes room in proportion to its
// flows, and none takes more than its layout's MaxEncoded. The form is the same on every machine,
// and holds a fingerprint of the seed but not the seed. It is neither compressed nor checksummed.
func (b *Bank) Append(buf []byte) []byte {
	b.settle()
	e := &encoder{append(buf, magic...)}
	e.count(FormatVersion)
	e.count(b.layout.identity.memory)
	e.count(b.layout.identity.recover)
	e.buf = append(e.buf, b.layout.identity.seed[:]...)
	b.encode(e)
	b.sizes.encode(e)
	e.flag(b.sketched)
	if b.sketched {
		for _, p := range b.sketches.parts() {
			p.encode(e)
		}
		return e.buf
	}
	e.count(int64(len(b.table.flows)))
	for i := range b.table.flows {
		e.flowKey(&b.table.flows[i].key)
		e.tally(b.table.flows[i].tally)
	}
	return e.buf
}

// MaxEncoded returns a bound on the length of an encoded bank, less the names of its sensors.
// No number takes more than a quarter more room encoded than in memory.
func (l *Layout) MaxEncoded() int64 {
	const interfaceBytes = MaxNameBytes + 64
	return l.settings.Memory/PerBudget*5/4 + (MaxInterfaces+1)*interfaceBytes
}

// Decode replaces the bank's content with an encoded one, which must have the bank's settings.
// It trusts nothing in data, and leaves the bank empty if it fails.
func (b *Bank) Decode(data []byte) error {
	b.Reset()
	d := &decoder{buf: data}
	id, meta, err := decodeHeader(d)
	if err == nil {
		err = b.layout.identity.match(id)
	}
	if err != nil {
		return err
	}
	b.Meta = meta
	b.sizes.decode(d)
	if d.flag() {
		b.useSketches()
		for _, p := range b.sketches.parts() {
			p.decode(d)
		}
	} else {
		for range d.length(b.layout.tableFlows) {
			f := flow{key: d.flowKey(), tally: d.tally()}
			f.hash = b.layout.hasher.flow(&f.key)
			d.require(f.packets > 0, "a flow has no packets")
			b.table.addFlows([]flow{f})
		}
	}
	d.require(len(d.buf) == 0, "bytes follow its end")
	if d.require(b.addsUp(), "its counts do not add up to its totals"); d.err != nil {
		b.Reset()
	}
	return d.err
}

// addsUp reports whether each structure that holds all of the traffic agrees with the totals.
func (b *Bank) addsUp() bool {
	total := tally{b.Totals.IPBytes, b.Totals.IPPackets}
	if !b.sketched {
		for i := range b.table.flows {
			total = total.minus(b.table.flows[i].tally)
		}
		return total == tally{}
	}
	counted, light := b.sketches.flows.heavy.totals()
	ok := counted.plus(light) == total
	for _, a := range b.sketches.axes {
		counted, light := a.heavy.totals()
		below := a.light.totals(a.light.scratchTotals)
		ok = ok && counted.plus(light) == total && below[0].plus(below[1]) == light
	}
	return ok
}

// Peek returns an encoded bank's Meta and settings, without the seed, and reads no further.
func Peek(data []byte) (Meta, Settings, error) {
	id, meta, err := decodeHeader(&decoder{buf: data})
	return meta, Settings{Memory: id.memory, Recover: int(min(id.recover, MaxRecover+1))}, err
}

// Accepts returns the error, if any, that Decode would give for an encoded bank's header.
func (l *Layout) Accepts(data []byte) error {
	id, _, err := decodeHeader(&decoder{buf: data})
	if err != nil {
		return err
	}
	return l.identity.match(id)
}

func decodeHeader(d *decoder) (id identity, meta Meta, err error) {
	d.require(string(d.bytes(len(magic))) == magic, "it does not begin as a bank does")
	version := d.count()
	if d.err == nil && version > FormatVersion {
		return id, meta, fmt.Errorf("bank format %d: %w (this one reads format %d)", version, ErrNewerFormat, FormatVersion)
	}
	d.require(version > 0, "it has no format version")
	id.memory, id.recover = d.count(), d.count()
	copy(id.seed[:], d.bytes(len(id.seed)))
	meta.decode(d)
	return id, meta, d.err
}

func totalsFields(t *measure.Totals) []*int64 {
	return []*int64{&t.Packets, &t.Bytes, &t.IPPackets, &t.IPBytes, &t.Undecoded, &t.Late, &t.Dropped}
}

func interfaceFields(i *measure.Interface) []*int64 {
	return []*int64{&i.Received.Packets, &i.Received.Bytes, &i.Sent.Packets, &i.Sent.Bytes, &i.Dropped}
}

func (m *Meta) encode(e *encoder) {
	e.signed(m.Start)
	for _, t := range []int64{m.End, m.From, m.To} {
		e.signed(t - m.Start)
	}
	e.count(int64(m.Covered))
	for _, n := range totalsFields(&m.Totals) {
		e.count(*n)
	}
	e.count(int64(len(m.Interfaces)))
	for _, i := range m.Interfaces {
		e.name(i.Name)
		e.flag(i.Down)
		for _, n := range interfaceFields(&i) {
			e.count(*n)
		}
	}
	for _, names := range [][]string{m.Sensors, m.Missing} {
		e.count(int64(len(names)))
		for _, name := range names {
			e.name(name)
		}
	}
}

func (m *Meta) decode(d *decoder) {
	m.Start = d.signed()
	m.End, m.From, m.To = m.Start+d.signed(), m.Start+d.signed(), m.Start+d.signed()
	d.require(m.Start <= m.End && m.From <= m.To, "it ends before it starts")
	m.Covered = time.Duration(d.count())
	for _, n := range totalsFields(&m.Totals) {
		*n = d.count()
	}
	for range d.length(MaxInterfaces + 1) {
		i := measure.Interface{Name: d.name(), Down: d.flag()}
		for _, n := range interfaceFields(&i) {
			*n = d.count()
		}
		m.AddInterface(i)
	}
	for _, names := range []*[]string{&m.Sensors, &m.Missing} {
		for range d.length(MaxSensors) {
			*names = append(*names, d.name())
		}
		slices.Sort(*names)
	}
}
