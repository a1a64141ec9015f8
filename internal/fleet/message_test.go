package fleet

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"flowwatch/internal/bank"
)

func pack(t testing.TB, b *bank.Bank) *parcel {
	packer, err := newPacker(b.Layout())
	must(t, err)
	p, err := packer.pack(b, false)
	must(t, err)
	return p
}

// Names of random bytes make the first blocks grow, which is the worst case for packing in place.
func TestPackingWhatDoesNotCompress(t *testing.T) {
	b := fill(smallLayout(t).New(), 0, 0, 5000)
	random, name := rand.NewChaCha8([32]byte{}), make([]byte, bank.MaxNameBytes)
	for range 20_000 {
		_, _ = random.Read(name)
		b.Sensors = append(b.Sensors, string(name))
	}
	slices.Sort(b.Sensors)
	p, into := pack(t, b), b.Layout().New()
	unpacker, err := newUnpacker()
	must(t, err)
	if must(t, unpacker.unpack(&p.envelope, p.data, into)); !slices.Equal(into.Sensors, b.Sensors) || into.Totals != b.Totals {
		t.Error("it came back changed")
	}
}

func FuzzMessage(f *testing.F) {
	layout := smallLayout(f)
	for _, sources := range []int{0, 3} {
		p := pack(f, fill(layout.New(), 0, 0, sources))
		f.Add(p.String(), p.data)
	}
	unpacker, err := newUnpacker()
	must(f, err)
	into := layout.New()
	f.Fuzz(func(t *testing.T, header string, data []byte) {
		e, err := parseEnvelope(header)
		e.Packed, e.Checksum = int64(len(data)), checksum(data) // or hardly anything would get further
		if err != nil || e.fits(layout, time.Second) != nil {
			return
		}
		err = unpacker.unpack(&e, data, into)
		if err == nil && into.Start != e.Start || cap(unpacker.encoded) > 16<<20 {
			t.Fatalf("took a bank for %d in %d bytes", into.Start, cap(unpacker.encoded))
		}
	})
}

func FuzzSpoolFile(f *testing.F) {
	p := pack(f, fill(smallLayout(f).New(), 0, 0, 3))
	p.address = address{"west", "edge.example", "run"}
	f.Add(append(spoolHead(p), p.data...))
	f.Fuzz(func(t *testing.T, file []byte) {
		if got, err := parseSpooled(file); err == nil && !reflect.DeepEqual(got, p) {
			t.Fatalf("took a changed file: %+v", got)
		}
	})
}

func FuzzCursor(f *testing.F) {
	f.Add((&cursor{"west", 900, 1e18, []uint64{3, 700}, history{[]span{{-5, 9}, {20, 20}}, 20}}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := parseCursor(data)
		if err != nil {
			return
		}
		if again, err := parseCursor(c.encode()); err != nil || !reflect.DeepEqual(again, c) {
			t.Fatalf("%+v came back as %+v, %v", c, again, err)
		}
	})
}
