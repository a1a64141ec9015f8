package fleet

import (
	"reflect"
	"testing"
	"time"
)

func samplePacker(f *testing.F) *packer {
	p, err := newPacker(smallLayout(f))
	must(f, err)
	return p
}

func FuzzMessage(f *testing.F) {
	layout, packer := smallLayout(f), samplePacker(f)
	for _, sources := range []int{0, 3} {
		p := packer.pack(fill(layout.New(), 0, 0, sources), false)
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
	p := samplePacker(f).pack(fill(smallLayout(f).New(), 0, 0, 3), false)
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
