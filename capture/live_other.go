//go:build !linux

package capture

import "errors"

var errNeedsLinux = errors.New("live capture needs Linux (on this system, read a capture file or a pipe from tcpdump -w -)")

type ringSet struct{ warnings []string }

func openRingSet(LiveConfig) (*ringSet, error) { return nil, errNeedsLinux }
func listInterfaces() ([]Interface, error)     { return nil, errNeedsLinux }
func defaultInterface() (string, error)        { return "", errNeedsLinux }

func (*ringSet) read([]Frame) (int, error) { return 0, errNeedsLinux }
func (*ringSet) stop()                     {}
func (*ringSet) stats() []InterfaceStats   { return nil }
func (*ringSet) name(uint32) string        { return "" }
func (*ringSet) close() error              { return nil }
