package accuracy

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"io"
	"math/bits"
	"os"

	"flowwatch/flowkey"
)

const (
	// maxFlows is about 30 GB of exact counts, or 1 GB on a 32-bit machine.
	maxFlows = 4_000_000 + 96_000_000*(bits.UintSize/64)
	// tapeMemory is how much of a tape is held in memory. The rest is in a temporary file.
	tapeMemory = 32 << 20
	entryBytes = 8
)

// A tape holds packets in order, so that they can be played many times though a pipe is read once.
// Each is its size and its flow's id, which is the flow's place in the order of first sight.
// Once recorded it is safe for concurrent use.
type tape struct {
	keys  []flowkey.Key // by id
	slots []uint32      // an open-addressed index of keys: id+1, or 0. A map would hold each key again.
	seed  maphash.Seed

	file   *os.File // the earlier entries; nil if there are none
	stored int64    // bytes in file
	tail   []byte   // the later entries

	flowLimit, memoryLimit int
}

// An entry is a packet on a tape.
type entry struct{ flow, size uint32 }

// A span is the packets of a tape from one place up to another.
type span struct{ from, to int64 }

func newTape() *tape {
	return &tape{slots: make([]uint32, 1024), seed: maphash.MakeSeed(), flowLimit: maxFlows, memoryLimit: tapeMemory}
}

func (t *tape) packets() int64 { return (t.stored + int64(len(t.tail))) / entryBytes }

// slot returns where a key is in the index, or would be put.
func (t *tape) slot(k flowkey.Key) *uint32 {
	mask := uint64(len(t.slots) - 1)
	for i := maphash.Comparable(t.seed, k); ; i++ {
		if s := &t.slots[i&mask]; *s == 0 || t.keys[*s-1] == k {
			return s
		}
	}
}

// add records packets. If it fails, the tape holds those before the failure.
func (t *tape) add(packets []flowkey.Packet) error {
	for i := range packets {
		p := &packets[i]
		s := t.slot(p.Key)
		if *s == 0 {
			if len(t.keys) == t.flowLimit {
				return fmt.Errorf("stopped at %d flows, the most that are counted exactly (give a shorter capture, or a filter)", t.flowLimit)
			}
			t.keys = append(t.keys, p.Key)
			*s = uint32(len(t.keys))
		}
		t.tail = binary.LittleEndian.AppendUint64(t.tail, uint64(*s-1)<<32|uint64(p.Size))
		if 2*len(t.keys) > len(t.slots) {
			t.slots = make([]uint32, 2*len(t.slots))
			for id, k := range t.keys {
				*t.slot(k) = uint32(id + 1)
			}
		}
	}
	if len(t.tail) < t.memoryLimit {
		return nil
	}
	if err := t.store(); err != nil {
		return fmt.Errorf("stopped at %d packets: %w (set TMPDIR to a folder with room for %d bytes a packet)", t.packets(), err, entryBytes)
	}
	return nil
}

func (t *tape) store() (err error) {
	if t.file == nil {
		if t.file, err = os.CreateTemp("", "flowwatch-accuracy-"); err != nil {
			return err
		}
		_ = os.Remove(t.file.Name()) // so that even a kill leaves nothing; Windows refuses until close
	}
	if _, err = t.file.Write(t.tail); err == nil {
		t.stored, t.tail = t.stored+int64(len(t.tail)), t.tail[:0]
	}
	return err
}

func (t *tape) close() {
	if t.file != nil {
		t.file.Close()
		_ = os.Remove(t.file.Name())
	}
}

// play calls each with the packets of a span, a batch at a time.
func (t *tape) play(ctx context.Context, s span, each func([]entry)) error {
	const batch = 4096
	raw := make([]byte, min(batch, s.to-s.from)*entryBytes)
	entries := make([]entry, len(raw)/entryBytes)
	for at, end := s.from*entryBytes, s.to*entryBytes; at < end && ctx.Err() == nil; {
		var from io.ReaderAt = t.file
		offset, left := at, min(end, t.stored)-at
		if at >= t.stored {
			from, offset, left = bytes.NewReader(t.tail), at-t.stored, end-at
		}
		n := min(left, int64(len(raw)))
		if _, err := from.ReadAt(raw[:n], offset); err != nil {
			return fmt.Errorf("read the temporary file: %w", err)
		}
		for i := range n / entryBytes {
			word := binary.LittleEndian.Uint64(raw[i*entryBytes:])
			entries[i] = entry{uint32(word >> 32), uint32(word)}
		}
		each(entries[:n/entryBytes])
		at += n
	}
	return ctx.Err()
}
