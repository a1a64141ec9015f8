package fleet

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"flowwatch/internal/bank"
	"flowwatch/internal/crash"
)

// closeWait is how long a sensor or collector that is told to stop goes on with what it has.
const closeWait = 5 * time.Second

// A Sensor says where banks go, and under what name.
type Sensor struct {
	Broker      *Broker
	Group, Name string
	// Replay says that the banks come from a capture. They are waited for rather than lost, and
	// those that an earlier replay of the capture published are left out.
	Replay     bool
	SpoolDir   string // "" spools in memory
	SpoolBytes int64  // 0 is the default
	Warn       func(string)

	now func() time.Time
}

// A Publisher sends a sensor's banks from its own goroutine. One goroutine may use it.
type Publisher struct {
	Sensor
	packer  *packer
	run     string
	number  uint64
	notices notices
	stop    context.CancelFunc
	stopped chan struct{}
	failure error // set before stopped is closed

	added, removed chan struct{} // each holds one wake-up
	mu             sync.Mutex
	spool          *spool
	lost           int64
	warned         time.Time
}

// NewPublisher starts to send whatever is in the spool. It does not wait for the broker.
func NewPublisher(s Sensor, layout *bank.Layout) (_ *Publisher, err error) {
	p := &Publisher{
		Sensor: s, notices: notices{warn: s.Warn},
		stopped: make(chan struct{}), added: make(chan struct{}, 1), removed: make(chan struct{}, 1),
	}
	if p.now == nil {
		p.now = time.Now
	}
	if p.spool, err = openSpool(s.SpoolDir, s.SpoolBytes); err != nil {
		return nil, fmt.Errorf("--spool: %w", err)
	}
	if p.packer, err = newPacker(layout); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p.stop = stop
	go func() {
		defer crash.Guard()
		defer close(p.stopped)
		p.failure = p.feed(ctx)
	}()
	return p, nil
}

// Add spools a bank, which it does not keep. When the spool is full a live sensor loses its oldest
// banks, and a replay waits until there is room or ctx ends.
func (p *Publisher) Add(ctx context.Context, b *bank.Bank) error {
	if err := p.makeRoom(ctx, int64(p.packer.room(b))); err != nil {
		return err
	}
	parcel, err := p.packer.pack(b, p.Replay)
	if err != nil {
		return err
	}
	if p.number++; p.number == 1 {
		if p.run = rand.Text()[:16]; p.Replay {
			p.run = fmt.Sprintf("%016x", p.packer.digest)
		}
	}
	parcel.address, parcel.Number = address{p.Group, p.Name, p.run}, p.number
	it, err := p.spool.wrap(parcel)
	if err != nil {
		p.notices.once("disk", fmt.Sprintf("--spool: %v; banks wait in memory while this lasts", err))
	} else if it.parcel == nil {
		p.packer.spare.recycle(parcel)
	}
	if err := p.makeRoom(ctx, it.bytes); err != nil {
		return err
	}
	p.mu.Lock()
	p.spool.push(it)
	p.mu.Unlock()
	wake(p.added)
	return nil
}

// makeRoom sees to it that the spool can take some bytes, or has only the bank that is being sent.
func (p *Publisher) makeRoom(ctx context.Context, bytes int64) error {
	enough := func() bool { return len(p.spool.items) <= 1 || p.spool.takes(bytes) }
	if p.Replay {
		// Since it can wait, it holds one large bank in memory at a time.
		return p.await(ctx, func() bool { return enough() && (bytes < largeBuffer || p.spool.memory == 0) })
	}
	var dropped []*item
	p.mu.Lock()
	for !enough() {
		dropped = append(dropped, p.spool.remove(1))
	}
	p.mu.Unlock()
	for _, it := range dropped {
		it.discard()
		p.packer.spare.recycle(it.parcel)
		p.lose(fmt.Errorf("the spool is full at %s (see --spool and --spool-limit)", bank.FormatMemory(p.spool.limit)))
	}
	return nil
}

func wake(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// await returns when the spool meets a condition, ctx ends, or sending has failed for good.
func (p *Publisher) await(ctx context.Context, met func() bool) error {
	for {
		p.mu.Lock()
		done := met()
		p.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-p.removed:
		case <-ctx.Done():
			return nil
		case <-p.stopped:
			return p.failure
		}
	}
}

func (p *Publisher) lose(cause error) {
	p.mu.Lock()
	p.lost++
	lost, due := p.lost, time.Since(p.warned) >= warnEvery
	if due {
		p.warned = time.Now()
	}
	p.mu.Unlock()
	if due {
		p.Warn(fmt.Sprintf("%v; intervals not published so far: %d", cause, lost))
	}
}

// feed sends the spool's banks in order, until ctx ends.
func (p *Publisher) feed(ctx context.Context) error {
	s := &sender{link: &link{broker: p.Broker, warn: p.Warn, stubborn: !p.Replay}, now: p.now}
	defer s.link.close()
	// Connect at once, so that a wrong address or password is told of before the first interval ends.
	if err := s.link.do(ctx, func() error { return nil }); err != nil {
		return err
	}
	for {
		var first *item
		p.mu.Lock()
		if len(p.spool.items) > 0 {
			first = p.spool.items[0]
		}
		p.mu.Unlock()
		if first == nil {
			select {
			case <-p.added:
				continue
			case <-ctx.Done():
				return nil
			}
		}
		if err := p.deliver(ctx, s, first); err != nil {
			return err
		}
		first.discard()
		p.mu.Lock()
		p.spool.remove(0)
		p.mu.Unlock()
		wake(p.removed)
	}
}

func (p *Publisher) deliver(ctx context.Context, s *sender, it *item) error {
	parcel, err := it.open(p.packer.spare)
	if err != nil {
		p.lose(fmt.Errorf("--spool: %w", err))
		return nil
	}
	outcome, err := s.send(ctx, parcel)
	p.packer.spare.recycle(parcel)
	switch {
	case err != nil || !parcel.Replay:
	case outcome == repeated:
		p.notices.once("repeated", fmt.Sprintf("%s already has intervals of this capture from sensor %s; they are not published again", p.Broker, p.Name))
	case outcome == displaced:
		p.notices.once("displaced", fmt.Sprintf("an earlier replay of this capture ended with other traffic for %s; that stays, and this replay's is left out", clock(parcel.Start)))
	}
	return err
}

// Close sends what is left. A replay waits for that until ctx ends, and fails if some is not sent.
// A live sensor waits a few seconds, and warns.
func (p *Publisher) Close(ctx context.Context) error {
	if !p.Replay {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		cancel()
	}
	ctx, cancel := lingering(ctx, closeWait)
	defer cancel()
	err := p.await(ctx, func() bool { return len(p.spool.items) == 0 })
	p.stop()
	<-p.stopped
	var kept int
	for _, it := range p.spool.items {
		if it.path != "" {
			kept++
		} else {
			p.lost++
		}
	}
	if kept > 0 {
		p.Warn(fmt.Sprintf("intervals left in %s for the next run to publish: %d", p.SpoolDir, kept))
	}
	if err != nil || p.lost == 0 {
		return err
	}
	text := fmt.Sprintf("intervals not published: %d", p.lost)
	if p.Replay {
		return errors.New(text + " (replay the capture again to publish the rest)")
	}
	p.Warn(text)
	return nil
}
