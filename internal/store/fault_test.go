package store

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"
)

var errFault = errors.New("no space left on device")

// A faultyDisk fails some steps in a row, and remembers how much of each file is synced.
type faultyDisk struct {
	realDisk
	steps, from, until int
	synced             map[string]int64
}

func (d *faultyDisk) unless(step func() error) error {
	if d.steps++; d.from <= d.steps && d.steps < d.until {
		return errFault
	}
	return step()
}

func (d *faultyDisk) write(f *os.File, data []byte, offset int64) error {
	_ = d.realDisk.write(f, data[:d.steps*37%len(data)], offset)
	return d.unless(func() error { return d.realDisk.write(f, data, offset) })
}

func (d *faultyDisk) truncate(f *os.File, size int64) error {
	return d.unless(func() error { return f.Truncate(size) })
}

func (d *faultyDisk) remove(root *os.Root, name string) error {
	return d.unless(func() error { return root.Remove(name) })
}

func (d *faultyDisk) sync(f *os.File) error {
	return d.unless(func() error {
		info, err := f.Stat()
		if err == nil {
			d.synced[info.Name()] = info.Size()
		}
		return err
	})
}

// tight makes a few dozen intervals pass through every step: new segments, summaries and deletions.
var tight = Retention{Size: 3 << 10}

// count adds intervals of one packet, each with the count so far as its cursor, as a collector
// would. It goes on from the store's cursor, and tells each count that it is sure of.
func count(s *Store, attempts int, stored func(int64)) {
	n, _ := strconv.ParseInt(string(s.Cursor()), 10, 64)
	b := small.New()
	for range attempts {
		if s.Add(fill(b, epoch+n*4*second, 4*second, 1), strconv.AppendInt(nil, n+1, 10)) == nil {
			n++
			stored(n)
		}
	}
}

// recovers checks that a store holds what its cursor says, and goes on working. It returns the count.
func recovers(t *testing.T, dir string) int64 {
	t.Helper()
	held := packetsIn(t, dir, Always)
	w := write(t, dir, tight)
	if cursor, _ := strconv.ParseInt(string(w.Cursor()), 10, 64); cursor != held {
		t.Fatalf("the store holds %d intervals, and its cursor says %d", held, cursor)
	}
	count(w.Store, 5, func(int64) {})
	check(t, w.Close())
	wantPackets(t, dir, Always, held+5)
	return held
}

func TestFaultAtEveryStep(t *testing.T) {
	for name, length := range map[string]int{"once": 1, "for a while": 7, "for good": 1 << 20, "power cut": 1 << 20} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for step, reached := 1, true; reached; step++ {
				dir, disk := t.TempDir(), &faultyDisk{from: step, until: step + length, synced: map[string]int64{}}
				s, err := Open(dir, small, Options{Retain: tight, disk: disk})
				if err != nil {
					check(t, write(t, dir, tight).Close())
					continue
				}
				var stored int64
				count(s, 22, func(n int64) { stored = n })
				if reached = disk.steps >= step; length < 10 && stored < 22-int64(length) {
					t.Fatalf("step %d: only %d intervals were stored", step, stored)
				}
				if name == "power cut" {
					cutPower(t, s, disk)
				}
				_ = s.Close()
				// A reader waits to see whether a cut record grows, so let a writer take it off first.
				check(t, write(t, dir, tight).Close())
				if held := recovers(t, dir); name != "power cut" && held != stored {
					t.Fatalf("step %d: %d intervals were stored, and it holds %d", step, stored, held)
				}
			}
		})
	}
}

// cutPower loses what is not synced from the intervals' segments, but nothing from the summaries'.
func cutPower(t *testing.T, s *Store, disk *faultyDisk) {
	for _, segment := range s.segments {
		if segment.level == 0 {
			check(t, segment.file.Truncate(disk.synced[segment.String()]))
		}
	}
}

const victimVariable = "FLOWWATCH_TEST_VICTIM"

func TestMain(m *testing.M) {
	if dir := os.Getenv(victimVariable); dir != "" {
		s, err := Open(dir, small, Options{Retain: tight, disk: quickDisk{}})
		if err != nil {
			panic(err)
		}
		count(s, 20_000, func(n int64) { fmt.Println(n) })
		time.Sleep(time.Minute)
		return
	}
	os.Exit(m.Run())
}

// A writer is killed at random while readers look on.
func TestKillAndReadDuringWrites(t *testing.T) {
	self, err := os.Executable()
	check(t, err)
	rng := rand.New(rand.NewPCG(1, 2))
	dir := t.TempDir()
	for range 12 {
		victim := exec.CommandContext(t.Context(), self)
		victim.Env, victim.Stderr = append(os.Environ(), victimVariable+"="+dir), os.Stderr
		out, err := victim.StdoutPipe()
		check(t, err)
		check(t, victim.Start())
		lines := bufio.NewScanner(out)
		var told int64
		for range 1 + rng.IntN(10) {
			if !lines.Scan() {
				t.Fatal("the writer has stopped")
			}
			told, _ = strconv.ParseInt(lines.Text(), 10, 64)
			// Each interval has one packet, so the packets must match the time that is covered.
			metas, _ := query(t, dir, Always, 0)
			if m := metas[0]; m.Totals.Packets < told || m.Start != epoch || m.End != epoch+4*second*m.Totals.Packets {
				t.Fatalf("after %d intervals a reader saw %d in %s", told, m.Totals.Packets, Span{m.Start, m.End})
			}
		}
		check(t, victim.Process.Kill())
		for lines.Scan() {
			told, _ = strconv.ParseInt(lines.Text(), 10, 64)
		}
		_ = victim.Wait()
		if held := recovers(t, dir); held != told && held != told+1 {
			t.Fatalf("%d intervals were stored, and it holds %d", told, held)
		}
	}
}

// A fullDisk fails to write until something is removed.
type fullDisk struct {
	quickDisk
	freed bool
}

func (d *fullDisk) write(f *os.File, data []byte, offset int64) error {
	if !d.freed {
		return errFault
	}
	return d.quickDisk.write(f, data, offset)
}

func (d *fullDisk) remove(root *os.Root, name string) error {
	info, err := root.Stat(name)
	d.freed = d.freed || err == nil && info.Size() > 0
	return root.Remove(name)
}

func TestLowerRetentionIsAWayOutOfAFullDisk(t *testing.T) {
	// Of 9 intervals none is summarised yet, so nothing can go.
	for intervals, opens := range map[int]bool{9: false, 200: true} {
		dir := t.TempDir()
		w := write(t, dir, Retention{Size: 16 << 10})
		w.series(epoch, second, intervals)
		check(t, w.Close())
		s, err := Open(dir, small, Options{Retain: Retention{Size: bytesIn(t, dir) / 2}, disk: new(fullDisk)})
		if (err == nil) != opens {
			t.Errorf("%d intervals: %v", intervals, err)
		} else if opens {
			check(t, s.Close())
		}
		wantPackets(t, dir, Always, int64(intervals))
	}
}
