package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"flowwatch/internal/store"
)

// A moment is a time as the user wrote it. It may depend on the clock, or on what a store holds.
// It is nil if it was not given.
type moment func(now time.Time, stored store.Span) time.Time

func (m *moment) UnmarshalText(text []byte) error {
	written := strings.TrimSpace(string(text))
	if *m = relativeMoment(strings.ToLower(written)); *m == nil {
		*m = absoluteMoment(strings.ToUpper(written))
	}
	if *m == nil {
		return fmt.Errorf("%q is not a time such as now, -1h, end-10m, '2026-03-01 14:00' or 2026-03-01T14:00:00Z", text)
	}
	return nil
}

// anchors are the times that an offset can be added to.
var anchors = map[string]moment{
	"now":       func(now time.Time, _ store.Span) time.Time { return now },
	"today":     func(now time.Time, _ store.Span) time.Time { return onDay(now, 0, time.Time{}) },
	"yesterday": func(now time.Time, _ store.Span) time.Time { return onDay(now, -1, time.Time{}) },
	"start":     func(_ time.Time, stored store.Span) time.Time { return time.Unix(0, stored.Start) },
	"end":       func(_ time.Time, stored store.Span) time.Time { return time.Unix(0, stored.End) },
}

// onDay returns a time of day, some days from now.
func onDay(now time.Time, days int, clock time.Time) time.Time {
	return time.Date(now.Year(), now.Month(), now.Day()+days, clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), now.Location())
}

func relativeMoment(text string) moment {
	text = strings.ReplaceAll(text, " ", "")
	if length, ok := strings.CutSuffix(text, "ago"); ok {
		text = "-" + length
	}
	at := strings.IndexAny(text, "+-")
	if at < 0 {
		return anchors[text]
	}
	anchor := anchors[text[:at]]
	if at == 0 {
		anchor = anchors["now"]
	}
	var offset duration
	if anchor == nil || offset.UnmarshalText([]byte(text[at+1:])) != nil {
		return nil
	}
	if text[at] == '-' {
		offset = -offset
	}
	return func(now time.Time, stored store.Span) time.Time {
		return anchor(now, stored).Add(time.Duration(offset))
	}
}

func absoluteMoment(text string) moment {
	if digits, ok := strings.CutPrefix(text, "@"); ok {
		if seconds, err := strconv.ParseInt(digits, 10, 40); err == nil {
			return func(time.Time, store.Span) time.Time { return time.Unix(seconds, 0) }
		}
	}
	if date, ok := strings.CutSuffix(text, "UTC"); ok {
		text = strings.TrimSpace(date) + "Z"
	}
	layouts := []string{time.DateOnly}
	for _, clock := range []string{time.TimeOnly, "15:04"} {
		if t, err := time.Parse(clock, text); err == nil {
			return func(now time.Time, _ store.Span) time.Time { return onDay(now, 0, t) }
		}
		layouts = append(layouts, time.DateOnly+"T"+clock, time.DateOnly+" "+clock)
	}
	for _, layout := range layouts {
		for _, zone := range []string{"", "Z07:00", "Z0700", " Z07:00", " Z0700"} {
			if _, err := time.Parse(layout+zone, text); err == nil {
				return func(now time.Time, _ store.Span) time.Time {
					t, _ := time.ParseInLocation(layout+zone, text, now.Location())
					return t
				}
			}
		}
	}
	return nil
}

// spanFlags choose a part of a store.
type spanFlags struct {
	From moment `placeholder:"TIME" help:"Read a store from this time: RFC 3339, local '2026-03-01 14:00', -1h, or end-1h (default: its start)."`
	To   moment `placeholder:"TIME" help:"Read a store up to this time, such as now (default: its end)."`
}

func (f *spanFlags) given() bool { return f.From != nil || f.To != nil }

// resolve returns the span, which is open at an end that was not given.
func (f *spanFlags) resolve(now time.Time, stored store.Span) (store.Span, error) {
	nanoseconds := func(m moment, fallback int64) int64 {
		if m == nil {
			return fallback
		}
		// Sub holds times past the year 2262 to the largest number.
		return min(int64(m(now, stored).Sub(time.Unix(0, 0))), math.MaxInt64-1)
	}
	span := store.Span{Start: nanoseconds(f.From, store.Always.Start), End: nanoseconds(f.To, store.Always.End)}
	if span.Start >= span.End {
		return span, usagef("the span %s does not start before it ends", span)
	}
	return span, nil
}

// A timeRange is a span in one word, as in -2h..-1h. Either end may be left out.
type timeRange struct{ spanFlags }

func (r *timeRange) UnmarshalText(text []byte) (err error) {
	from, to, ok := strings.Cut(string(text), "..")
	if !ok {
		return fmt.Errorf("%q is not a span such as -2h..-1h or '2026-03-01 14:00..now'", text)
	}
	if from != "" {
		err = r.From.UnmarshalText([]byte(from))
	}
	if to != "" {
		err = errors.Join(err, r.To.UnmarshalText([]byte(to)))
	}
	return err
}
