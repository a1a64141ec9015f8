package capture

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// maxDeparted is how many vanished devices keep their names, for frames that are counted but not yet reported.
	maxDeparted = 1024
	// maxDeviceNews is how many announcements one update reads, so that a storm of them cannot starve the rings.
	maxDeviceNews = 1024
)

// A deviceWatch keeps a table of devices up to date from the kernel's announcements.
type deviceWatch struct {
	events, queries *routeSocket
	devices         deviceTable
	departed        []device // oldest first
	behind          bool     // whether announcements were lost, so that the table must be listed again
}

func openDeviceWatch() (*deviceWatch, error) {
	events, err := openRouteSocket(unix.RTMGRP_LINK)
	if err != nil {
		return nil, err
	}
	queries, err := openRouteSocket(0)
	if err != nil {
		_ = events.close()
		return nil, err
	}
	w := &deviceWatch{events: events, queries: queries}
	if w.devices, err = queries.devices(); err != nil {
		_ = w.close()
		return nil, err
	}
	return w, nil
}

// update applies the waiting announcements and passes each to note. It reports whether any were lost.
func (w *deviceWatch) update(note func(d device, gone bool)) (lost bool, err error) {
	for range maxDeviceNews {
		messages, err := w.events.receive(unix.MSG_DONTWAIT)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return w.catchUp()
		case errors.Is(err, unix.ENOBUFS):
			w.behind = true
		case err != nil:
			return false, fmt.Errorf("watch interfaces: %w", err)
		default:
			for m := range messages {
				if d, ok := parseDevice(m.body); ok {
					w.apply(d, m.kind == unix.RTM_DELLINK)
					note(d, m.kind == unix.RTM_DELLINK)
				}
			}
		}
	}
	return false, nil
}

// catchUp lists the devices again if announcements were lost. It runs when none is waiting, since one
// from before the loss would undo the new list.
func (w *deviceWatch) catchUp() (lost bool, err error) {
	if !w.behind {
		return false, nil
	}
	fresh, err := w.queries.devices()
	if err != nil {
		return true, err
	}
	for index, d := range w.devices {
		if _, ok := fresh[index]; !ok {
			w.apply(d, true)
		}
	}
	w.devices, w.behind = fresh, false
	return true, nil
}

func (w *deviceWatch) apply(d device, gone bool) {
	if !gone {
		w.devices[d.index] = d
		return
	}
	delete(w.devices, d.index)
	if len(w.departed) == maxDeparted {
		w.departed = slices.Delete(w.departed, 0, 1)
	}
	w.departed = append(w.departed, d)
}

func (w *deviceWatch) name(index int32) (string, bool) {
	if d, ok := w.devices[index]; ok {
		return d.name, true
	}
	for _, d := range slices.Backward(w.departed) {
		if d.index == index {
			return d.name, true
		}
	}
	return "", false
}

func (w *deviceWatch) close() error {
	return errors.Join(w.events.close(), w.queries.close())
}
