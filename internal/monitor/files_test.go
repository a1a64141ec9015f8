package monitor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"flowwatch/capture"
	"flowwatch/internal/bank"
	"flowwatch/internal/filter"
	"flowwatch/internal/measure"
)

const second = int64(time.Second)

// rawIP returns the header of a 100-byte packet between two hosts of 192.0.2.0/24.
func rawIP(src, dst byte) []byte {
	return []byte{0x45, 0, 0, 100, 0, 0, 0, 0, 64, 1, 0, 0, 192, 0, 2, src, 192, 0, 2, dst}
}

func frameAt(t int64) capture.Frame {
	return capture.Frame{Data: rawIP(1, 2), Time: t, Length: 100, Link: capture.LinkType(layers.LinkTypeRaw)}
}

func pcapOf(t *testing.T, frames ...capture.Frame) []byte {
	t.Helper()
	var file bytes.Buffer
	w := pcapgo.NewWriterNanos(&file)
	err := w.WriteFileHeader(100, layers.LinkTypeRaw)
	for _, f := range frames {
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(0, f.Time), CaptureLength: len(f.Data), Length: 100}, f.Data))
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func framesAt(seconds ...int64) (frames []capture.Frame) {
	for _, s := range seconds {
		frames = append(frames, frameAt(s*second))
	}
	return frames
}

func inMemory(data []byte) *Files {
	return FileOf("test.pcap", io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

func testLayout(t *testing.T) *bank.Layout {
	t.Helper()
	l, err := bank.NewLayout(bank.Settings{Memory: bank.MinMemory})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func collect(t *testing.T, source Source) (metas []bank.Meta, err error) {
	t.Helper()
	err = Run(t.Context(), testLayout(t), bank.PerBudget, source, func(now, _ *bank.Bank) error {
		metas = append(metas, now.Meta)
		return nil
	})
	return metas, err
}

// outline gives each bank as start-end:packets, in seconds, then any late packets and the covered part.
func outline(metas []bank.Meta) string {
	var words []string
	for _, m := range metas {
		word := fmt.Sprintf("%d-%d:%d", m.Start/second, m.End/second, m.Totals.Packets)
		if m.Totals.Late > 0 {
			word += fmt.Sprintf("late%d", m.Totals.Late)
		}
		if m.Partial() {
			word += fmt.Sprintf("(%d-%d)", m.From/second, m.To/second)
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func TestReplayIntervals(t *testing.T) {
	for _, c := range []struct {
		name               string
		interval, duration time.Duration
		times              []int64
		want               string
	}{
		{"aligned to the epoch", 10, 0, []int64{13, 19, 20, 29, 31}, "10-20:2(13-20) 20-30:2 30-40:1(30-31)"},
		{"no empty intervals", 10, 0, []int64{10, 1e9 + 5}, "10-20:1 1000000000-1000000010:1(1000000000-1000000005)"},
		{"late by up to one interval", 10, 0, []int64{30, 29, 20, 35}, "30-40:4late2(30-35)"},
		{"a bigger jump back", 10, 0, []int64{30, 32, 19, 21}, "30-40:2(30-32) 10-20:1(19-20) 20-30:1(20-21)"},
		{"out of order inside", 10, 0, []int64{15, 12, 14}, "10-20:3(12-15)"},
		{"all", 0, 0, []int64{50, 7, 1e9, 60}, "7-1000000000:4"},
		{"all of nothing", 0, 0, nil, "0-0:0"},
		{"nothing", 10, 0, nil, ""},
		{"duration", 10, 15, []int64{10, 20, 24, 25, 26}, "10-20:1 20-30:2(20-25)"},
		{"duration of all", 0, 15, []int64{10, 20, 99}, "10-25:2"},
	} {
		cfg := Config{Interval: c.interval * time.Second, Duration: c.duration * time.Second}
		metas, err := collect(t, inMemory(pcapOf(t, framesAt(c.times...)...)).Replay(cfg))
		if got := outline(metas); got != c.want || err != nil {
			t.Errorf("%s: got %s and %v, want %s", c.name, got, err, c.want)
		}
	}
}

func TestTimesAtTheEndsOfTheRangeAreCounted(t *testing.T) {
	for _, interval := range []time.Duration{0, time.Second, MaxInterval} {
		frames := []capture.Frame{frameAt(math.MaxInt64), frameAt(math.MaxInt64), frameAt(math.MinInt64), frameAt(-1), frameAt(math.MaxInt64)}
		metas, _ := collect(t, func(_ context.Context, banks *Banks) error {
			c := newCounter(Config{Interval: interval}, banks)
			c.count(frames)
			c.stop()
			return nil
		})
		var packets int64
		for _, m := range metas {
			if packets += m.Totals.Packets; !slices.IsSorted([]int64{m.Start, m.From, m.To, m.End}) || m.Covered < 0 {
				t.Errorf("%v: %+v", interval, m)
			}
		}
		if packets != 5 {
			t.Errorf("%v: %d packets", interval, packets)
		}
	}
}

func TestSelection(t *testing.T) {
	frames := framesAt(1, 2, 3, 4, 15, 26, 27)
	frames[1].Data, frames[2].Data, frames[3].Data = rawIP(2, 1), rawIP(7, 8), rawIP(1, 2)[:9]
	frames[4].Data = rawIP(7, 8)
	file, local := inMemory(pcapOf(t, frames...)), []netip.Prefix{netip.MustParsePrefix("192.0.2.2/32")}
	host, err := filter.Compile("host 192.0.2.1")
	if err != nil {
		t.Fatal(err)
	}
	metas, _ := collect(t, file.Replay(Config{Interval: 10 * time.Second, Filter: host}))
	if got := outline(metas); got != "0-10:2(1-10) 20-30:2(20-27)" {
		t.Errorf("filtered: %s", got)
	}
	metas, _ = collect(t, file.Replay(Config{Local: local}))
	if m := metas[0]; m.Totals != (measure.Totals{Packets: 7, Bytes: 700, IPPackets: 6, IPBytes: 600, Undecoded: 1}) ||
		m.Interfaces[0].Received.Packets != 3 || m.Interfaces[0].Sent != (measure.Frames{Packets: 1, Bytes: 100}) {
		t.Errorf("local: %+v", m)
	}
	if metas, _ = collect(t, file.Replay(Config{Local: local, Direction: capture.Sent})); metas[0].Totals.Packets != 1 {
		t.Errorf("one way: %+v", metas[0])
	}
}

func TestAFilterThatCannotSeeWarnsOnce(t *testing.T) {
	ether, err := filter.Compile("ether host 2:0:0:0:0:1")
	if err != nil {
		t.Fatal(err)
	}
	var warnings []string
	cfg := Config{Interval: time.Second, Filter: ether, Warn: func(w string) { warnings = append(warnings, w) }}
	if metas, _ := collect(t, inMemory(pcapOf(t, framesAt(1, 2, 3)...)).Replay(cfg)); len(metas) != 0 || len(warnings) != 1 {
		t.Errorf("got %s and %q", outline(metas), warnings)
	}
}

func TestACutFileWarnsAndDamageFailsAndNeitherLosesACount(t *testing.T) {
	whole := pcapOf(t, framesAt(1, 2, 3)...)
	damaged := bytes.Clone(whole)
	copy(damaged[len(whole)-28:], "\xff\xff\xff\xff")
	dir := t.TempDir()
	paths := []string{filepath.Join(dir, "cut"), filepath.Join(dir, "damaged")}
	if err := errors.Join(os.WriteFile(paths[0], whole[:len(whole)-1], 0o600), os.WriteFile(paths[1], damaged, 0o600)); err != nil {
		t.Fatal(err)
	}
	files, err := OpenFiles(paths, nil)
	if err != nil {
		t.Fatal(err)
	}
	var warnings []string
	metas, err := collect(t, files.Replay(Config{Warn: func(w string) { warnings = append(warnings, w) }}))
	if outline(metas) != "1-2:4" || len(warnings) != 1 || !strings.HasPrefix(warnings[0], paths[0]) || err == nil || !strings.Contains(err.Error(), "offset 96") {
		t.Errorf("got %s, %q, %v", outline(metas), warnings, err)
	}
	if fraction, known := files.Progress(); fraction != 1 || !known {
		t.Errorf("progress is %v, %v", fraction, known)
	}
}

func TestAPipeThatNeverEnds(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	defer w.Close()
	files, err := OpenFiles([]string{Stdin}, r)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := w.Write(pcapOf(t, framesAt(10, 11, 21)...)); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var metas []bank.Meta
	err = Run(ctx, testLayout(t), 2, files.Replay(Config{Interval: 10 * time.Second}), func(now, _ *bank.Bank) error {
		metas = append(metas, now.Meta)
		stop()
		return nil
	})
	if got := outline(metas); got != "10-20:2 20-30:1(20-21)" || err != nil {
		t.Errorf("got %s and %v", got, err)
	}
}

func TestAHandlersErrorStopsTheSource(t *testing.T) {
	failure, calls := errors.New("disk full"), 0
	source := inMemory(pcapOf(t, framesAt(1, 2, 3, 4, 5, 6, 7, 8)...)).Replay(Config{Interval: time.Second})
	err := Run(t.Context(), testLayout(t), 2, source, func(now, before *bank.Bank) error {
		if calls++; calls == 2 && before.End == now.Start {
			return failure
		}
		return nil
	})
	if !errors.Is(err, failure) || calls != 2 {
		t.Errorf("got %v after %d calls", err, calls)
	}
}
