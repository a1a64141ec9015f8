package fleet

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const fetchEnvelopes = 256

// An index reads the envelopes of a group's banks onto an agenda. Its consumer on the broker is
// disposable: after any doubt it makes another, from the agenda's cursor.
type index struct {
	link   *link
	agenda *agenda
	since  time.Duration // how far back to begin if there is no cursor; 0 is all the way

	name      string
	consumer  jetstream.Consumer
	dial      int    // the link's connection that the consumer belongs to
	delivered uint64 // by the consumer
	read      uint64 // the stream sequence of the last message noted in this run
}

var errSkipped = errors.New("messages went astray")

// poll notes new messages, and returns a time, by the broker's clock, up to which all are noted.
func (x *index) poll(ctx context.Context) (now int64, err error) {
	err = x.link.do(ctx, func() error {
		if x.dial != x.link.dials {
			if err := x.open(ctx); err != nil {
				return err
			}
		}
		info, err := x.consumer.Info(ctx)
		if err != nil {
			return err
		} else if info.Delivered.Consumer != x.delivered {
			return errSkipped
		}
		for until := x.delivered + info.NumPending; x.delivered < until; {
			if x.agenda.full() {
				now = x.agenda.stamp
				return nil
			}
			if err := x.fetch(int(min(until-x.delivered, fetchEnvelopes))); err != nil {
				return err
			}
		}
		now, x.agenda.heads = brokerTime(info.TimeStamp), nil
		return nil
	})
	return now, err
}

// brokerTime returns the time in a reply. Servers before version 2.10 give none.
func brokerTime(t time.Time) int64 {
	if t.IsZero() {
		t = time.Now()
	}
	return t.UnixNano()
}

func (x *index) fetch(n int) error {
	messages, err := x.consumer.FetchNoWait(n)
	if err != nil {
		return err
	}
	before := x.delivered
	for m := range messages.Messages() {
		meta, err := m.Metadata()
		if err != nil || meta.Sequence.Consumer != x.delivered+1 {
			return errSkipped
		}
		x.delivered, x.read = meta.Sequence.Consumer, meta.Sequence.Stream
		x.agenda.note(x.read, meta.Timestamp.UnixNano(), m.Subject(), m.Headers().Get(envelopeHeader))
	}
	if messages.Error() == nil && x.delivered == before {
		return errSkipped
	}
	return messages.Error()
}

func (x *index) open(ctx context.Context) error {
	a, info := x.agenda, x.link.stream.CachedInfo()
	now := brokerTime(info.TimeStamp)
	a.source = checksum(fmt.Appendf(nil, "%d %s", info.Created.UnixNano(), a.Group))
	if x.link.dials > 1 {
		a.resumed = now // the sensors may have been cut off too
	}
	if err := x.verify(ctx, info.State); err != nil {
		return err
	}
	if a.stamp == 0 && x.since > 0 {
		a.stamp = max(1, now-int64(x.since))
	}
	x.close(ctx)
	x.name = "flowwatch-" + rand.Text()
	config := jetstream.ConsumerConfig{
		Name: x.name, FilterSubject: groupSubjects(a.Group), HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy,
		InactiveThreshold: 5 * time.Minute, MemoryStorage: true, Replicas: 1,
	}
	switch {
	case a.sequence > 0:
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, x.wanted()
	case a.stamp > 0:
		config.DeliverPolicy, config.OptStartTime = jetstream.DeliverByStartTimePolicy, new(time.Unix(0, a.stamp+1))
	}
	consumer, err := x.link.stream.CreateConsumer(ctx, config)
	if err == nil {
		x.consumer, x.dial, x.delivered = consumer, x.link.dials, 0
	}
	return err
}

// wanted returns the sequence to read from.
func (x *index) wanted() uint64 {
	if a := x.agenda; len(a.heads) > 0 {
		return max(a.heads[0], x.read+1)
	}
	return x.agenda.sequence + 1
}

// verify checks that the stream is still the one that the cursor is in, and warns of what it has lost.
func (x *index) verify(ctx context.Context, state jetstream.StreamState) error {
	a := x.agenda
	if a.sequence == 0 {
		return nil
	}
	if state.FirstSeq > x.wanted() {
		a.notices.once("expired "+clock(a.stamp), fmt.Sprintf("%s has discarded messages that this collector had not merged; "+
			"banks sent after %s may be lost (raise the limits of stream %s)", a.Broker, clock(a.stamp), streamName))
	}
	if state.FirstSeq > a.sequence {
		return nil
	}
	m, err := x.link.stream.GetMsg(ctx, a.sequence)
	if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
		return err
	}
	// A gap among messages that are all older is only one that somebody deleted.
	if err == nil && m.Time.UnixNano() == a.stamp || err != nil && state.LastSeq >= a.sequence && state.FirstTime.UnixNano() <= a.stamp {
		return nil
	}
	a.notices.once("replaced "+clock(a.stamp), fmt.Sprintf("%s has lost or replaced stream %s; going on with what it received after %s",
		a.Broker, streamName, clock(a.stamp)))
	a.rewind()
	x.read = 0
	return nil
}

// close deletes the consumer. If that fails, the broker does it later.
func (x *index) close(ctx context.Context) {
	if x.name != "" && x.link.stream != nil {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_ = x.link.stream.DeleteConsumer(ctx, x.name)
	}
}
