package store

import (
	"flag"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"flowwatch/flowkey"
	"flowwatch/internal/bank"
	"flowwatch/internal/measure"
)

// fixture is a store in format 1, which every later version must open and answer from alike.
const fixture = "testdata/format1"

var rewrite = flag.Bool("rewrite-fixture", false, "write "+fixture+" again; never once the format is released")

var elephant = flowkey.New(17, netip.MustParseAddrPort("[2001:db8::1]:53"), netip.MustParseAddrPort("[2001:db8::2]:5353"))

// The fixture has 14 exact seconds of 10 flows, the first ten summarised, and then a sketched second of 3,000.
// Each has 50 packets of the elephant as well.
func writeFixture(t *testing.T) {
	check(t, os.RemoveAll(fixture))
	layout := layoutOf(bank.Settings{Memory: 1 << 20, Recover: 16, Seed: "fixture"})
	s, err := Open(fixture, layout, Options{})
	check(t, err)
	for i := range int64(15) {
		b := fill(layout.New(), epoch+i*second, second, 10+int(i/14)*2990)
		for range 50 {
			b.Add([]flowkey.Packet{{Key: elephant, Size: 1400}})
			b.Totals.Packets, b.Totals.Bytes = b.Totals.Packets+1, b.Totals.Bytes+1414
		}
		check(t, s.Add(b, []byte("cursor")))
	}
	check(t, s.Close())
	check(t, os.Remove(filepath.Join(fixture, "lock")))
}

func TestFixture(t *testing.T) {
	if *rewrite {
		writeFixture(t)
	}
	r, err := OpenReader(fixture, func(text string) { t.Error(text) })
	check(t, err)
	defer r.Close()
	read := func(want Span, records int) *bank.View {
		g, b := r.Plan(want, 0)[0], r.Layout().New()
		_, err := r.Read(t.Context(), g, b)
		if check(t, err); g.Records() != records {
			t.Errorf("%s takes %d records, want %d", want, g.Records(), records)
		}
		return b.View()
	}
	holds := func(what string, c measure.Count, truth int64) {
		if c.Low > truth || c.High < truth || c.High-c.Low > truth/4 {
			t.Errorf("%s is %+v, and truly %d", what, c, truth)
		}
	}
	calm, last, all := read(Span{epoch, epoch + 14*second}, 5), read(Span{epoch + 14*second, epoch + 15*second}, 1), read(Always, 6)
	if !calm.Bank().Exact() || last.Bank().Exact() || len(r.Plan(Always, time.Second)) != 15 {
		t.Error("want 14 exact seconds and a sketched one")
	}
	if got, want := all.Bank().Totals, (measure.Totals{Packets: 3890, Bytes: 1418460, IPPackets: 3890, IPBytes: 1364000}); got != want {
		t.Errorf("the totals are %+v, want %+v", got, want)
	}
	holds("calm flows", calm.DistinctFlows(), 11)
	// These come out wrong if the hashes change, since the calm flows are in the sketched second too.
	holds("flows", all.DistinctFlows(), 3001)
	holds("sources", all.DistinctHosts(bank.Source), 3001)
	holds("the elephant", all.Flow(elephant).Bytes, 15*50*1400)
	holds("a network", all.Prefix(bank.Source, netip.MustParsePrefix("10.0.0.0/16")).Packets, 3140)
	holds("a port", all.Ports(53, 53).Packets, 750)
	median, _ := all.SizeQuantile(0.5)
	holds("the median size", median, 100)

	// The stored sketches must cancel against ones that are made today.
	fresh := fill(r.Layout().New(), epoch, second, 3000)
	d, err := bank.Compare(fresh.View(), last)
	check(t, err)
	if rows := d.Top(0, measure.Bytes); !d.Exact() || len(rows) != 1 || rows[0].Key != elephant || rows[0].Packets.Value != 50 {
		t.Errorf("the sketched second differs from its like by %+v, want only the elephant", rows)
	}
}

func TestFixtureCanBeWrittenTo(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(fixture)))
	kept, err := Settings(dir)
	check(t, err)
	s, err := Open(dir, layoutOf(kept), Options{disk: quickDisk{}})
	check(t, err)
	defer s.Close()
	if string(s.Cursor()) != "cursor" {
		t.Errorf("its cursor is %q", s.Cursor())
	}
	for i := range int64(100) {
		check(t, s.Add(fill(s.layout.New(), epoch+(15+i)*second, second, 1), nil))
	}
	wantPackets(t, dir, Always, 3990)
}
