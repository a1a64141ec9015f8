package fleet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The limits of a stream that flowwatch creates. It takes less room if the server has less.
const (
	streamAge      = 24 * time.Hour
	streamBytes    = 4 << 30
	minStreamBytes = 16 << 20
)

const (
	maxBackoff = 2 * time.Second
	warnEvery  = 10 * time.Minute
)

// A link is a connection to a broker that is made when needed, and made anew after any failure.
// The client's own reconnection is off, so nothing is buffered or repeated out of sight.
type link struct {
	broker *Broker
	warn   func(string)
	// stubborn goes on trying even if the broker refuses the very first connection.
	stubborn bool
	// hurry, once closed, ends the retries.
	hurry <-chan struct{}

	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream // nil unless connected
	hangUp context.CancelFunc
	dials  int
	worked bool
}

// do calls op, while connected, until it succeeds. ctx must have no deadline, or that would take
// the place of each request's timeout.
func (l *link) do(ctx context.Context, op func() error) error {
	var warned time.Time
	for attempt := 0; ; attempt++ {
		err := l.connect(ctx)
		if err == nil {
			err = op()
		}
		if err == nil {
			if l.worked = true; !warned.IsZero() {
				l.warn(fmt.Sprintf("%s: working again", l.broker))
			}
			return nil
		}
		cause := l.explain(err)
		err = linkError{cause}
		l.close()
		if ctx.Err() != nil || !l.worked && !l.stubborn && refusal(cause) {
			return err
		}
		if attempt == 0 {
			continue // the connection may only have been stale
		}
		if time.Since(warned) >= warnEvery {
			warned = time.Now()
			l.warn(fmt.Sprintf("%v; trying again", err))
		}
		pause := min(maxBackoff, 50*time.Millisecond<<min(attempt, 8))
		select {
		case <-ctx.Done():
			return err
		case <-l.hurry:
			return err
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
	}
}

// refusal reports whether an error comes of wrong credentials, which waiting will not mend.
func refusal(err error) bool {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return untrusted || errors.Is(err, nats.ErrAuthorization) || errors.Is(err, nats.ErrSecureConnWanted) ||
		errors.Is(err, nats.ErrPermissionViolation) || strings.Contains(err.Error(), "remote error: tls:")
}

func (l *link) explain(err error) error {
	if l.conn != nil && errors.Is(l.conn.LastError(), nats.ErrPermissionViolation) {
		err = l.conn.LastError() // the request itself only timed out
	}
	var remedy string
	switch _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); {
	case untrusted:
		remedy = " (give its authority with --nats-ca)"
	case errors.Is(err, nats.ErrAuthorization):
		remedy = " (check the user and password, token or --nats-creds)"
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled):
		remedy = " (is JetStream on? start nats-server with -js)"
	case errors.Is(err, context.DeadlineExceeded):
		err = fmt.Errorf("no answer in %s", l.broker.timeout)
	}
	return fmt.Errorf("%s: %w%s", l.broker, err, remedy)
}

// A linkError is the last failure before a link gave up.
type linkError struct{ error }

// unlessStopped drops the error of a link that gave up because ctx ended. But to run out of time
// without ever reaching the broker is a failure.
func (l *link) unlessStopped(ctx context.Context, err error) error {
	_, gaveUp := errors.AsType[linkError](err)
	if gaveUp && ctx.Err() != nil && (l.worked || errors.Is(ctx.Err(), context.Canceled)) {
		return nil
	}
	return err
}

// A dialer makes connections that end with its context, whatever the client is waiting for.
type dialer struct {
	ctx     context.Context
	timeout time.Duration
}

func (d dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: d.timeout}).DialContext(d.ctx, network, address)
	if err == nil {
		context.AfterFunc(d.ctx, func() { conn.Close() })
	}
	return conn, err
}

func (l *link) connect(ctx context.Context) (err error) {
	if l.stream != nil {
		return nil
	}
	l.dials++
	ctx, l.hangUp = context.WithCancel(ctx)
	timeout := l.broker.timeout
	l.conn, err = nats.Connect(l.broker.urls, slices.Concat(l.broker.options, []nats.Option{
		nats.Name("flowwatch"), nats.NoReconnect(), nats.SkipHostLookup(), nats.SetCustomDialer(dialer{ctx, timeout / 2}),
		nats.Timeout(timeout / 2), nats.FlusherTimeout(timeout),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), // the default writes to standard error
	})...)
	if err != nil {
		return err
	}
	if l.js, err = jetstream.New(l.conn, jetstream.WithDefaultTimeout(timeout)); err != nil {
		return err
	}
	stream, err := l.js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = l.createStream(ctx)
	}
	if err == nil {
		l.stream = stream
	}
	return err
}

func (l *link) createStream(ctx context.Context) (jetstream.Stream, error) {
	const noRoom, overAccountLimit = 10047, 10122 // the server's error codes
	for size := int64(streamBytes); ; size /= 4 {
		stream, err := l.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: streamName, Subjects: []string{allSubjects}, Storage: jetstream.FileStorage,
			MaxAge: streamAge, MaxBytes: size, Discard: jetstream.DiscardOld, AllowDirect: true,
		})
		if err == nil {
			return stream, nil
		}
		refused, ok := errors.AsType[*jetstream.APIError](err)
		if !ok || refused.ErrorCode != noRoom && refused.ErrorCode != overAccountLimit || size <= minStreamBytes {
			return nil, fmt.Errorf("create stream %s: %w", streamName, err)
		}
	}
}

func (l *link) close() {
	if l.hangUp != nil {
		l.hangUp()
	}
	if l.conn != nil {
		l.conn.Close()
	}
	l.conn, l.js, l.stream, l.hangUp = nil, nil, nil, nil
}

// lingering returns a context that ends some time after ctx does, and has no deadline.
func lingering(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		timer := time.AfterFunc(grace, cancel)
		context.AfterFunc(later, func() { timer.Stop() })
	})
	return later, func() {
		stop()
		cancel()
	}
}
