package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"golang.org/x/sys/unix"
)

// A routeSocket talks to the kernel's routing netlink, in the network namespace where it was opened.
// The standard library's version can neither listen for changes nor stream a full routing table.
type routeSocket struct {
	fd  int
	buf []byte
}

// A routeMessage is one netlink message. Its body is valid until the socket's next receive.
type routeMessage struct {
	kind, flags uint16
	body        []byte
}

// errDumpChanged says that a table changed while it was listed, so that the list may have gaps.
var errDumpChanged = errors.New("the kernel's table kept changing")

func openRouteSocket(groups uint32) (*routeSocket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w (a sandbox must allow AF_NETLINK)", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Groups: groups}); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("bind netlink: %w", err)
	}
	return &routeSocket{fd: fd, buf: make([]byte, 32<<10)}, nil // The kernel packs dumps into 32 KiB at most.
}

func (s *routeSocket) close() error { return unix.Close(s.fd) }

// receive returns the messages of one datagram. One too long to read is lost, like an overflow: ENOBUFS.
func (s *routeSocket) receive(flags int) (iter.Seq[routeMessage], error) {
	for {
		n, _, err := unix.Recvfrom(s.fd, s.buf, flags|unix.MSG_TRUNC)
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return nil, err
		case n > len(s.buf):
			return nil, unix.ENOBUFS
		default:
			return routeMessages(s.buf[:n]), nil
		}
	}
}

// dump lists one of the kernel's tables, whose entries open with headerSize bytes, for all address families.
func (s *routeSocket) dump(kind uint16, headerSize int, each func(body []byte)) error {
	request := make([]byte, unix.SizeofNlMsghdr+headerSize)
	binary.NativeEndian.PutUint32(request, uint32(len(request)))
	binary.NativeEndian.PutUint16(request[4:], kind)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_DUMP)
	if err := unix.Sendto(s.fd, request, 0, &unix.SockaddrNetlink{}); err != nil {
		return err
	}
	var changed error
	for {
		messages, err := s.receive(0)
		if err != nil {
			return err
		}
		for m := range messages {
			if m.flags&unix.NLM_F_DUMP_INTR != 0 {
				changed = errDumpChanged
			}
			if m.kind != unix.NLMSG_DONE && m.kind != unix.NLMSG_ERROR {
				each(m.body)
			} else if code := int32(routeNumber(m.body)); code < 0 {
				return unix.Errno(-code)
			} else {
				return changed
			}
		}
	}
}

// routeMessages splits a datagram. It stops at a length that does not fit.
func routeMessages(b []byte) iter.Seq[routeMessage] {
	return func(yield func(routeMessage) bool) {
		for len(b) >= unix.SizeofNlMsghdr {
			size := binary.NativeEndian.Uint32(b)
			if size < unix.SizeofNlMsghdr || size > uint32(len(b)) {
				return
			}
			if !yield(routeMessage{binary.NativeEndian.Uint16(b[4:]), binary.NativeEndian.Uint16(b[6:]), b[unix.SizeofNlMsghdr:size]}) {
				return
			}
			b = routeSkip(b, int(size))
		}
	}
}

// routeAttributes splits a list of attributes into types and values. It stops at a length that does not fit.
func routeAttributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			size := int(binary.NativeEndian.Uint16(b))
			if size < unix.SizeofRtAttr || size > len(b) {
				return
			}
			if !yield(binary.NativeEndian.Uint16(b[2:])&^unix.NLA_F_NESTED, b[unix.SizeofRtAttr:size]) {
				return
			}
			b = routeSkip(b, size)
		}
	}
}

// routeSkip passes an item and its padding to four bytes.
func routeSkip(b []byte, size int) []byte { return b[min((size+3)&^3, len(b)):] }

func routeNumber(b []byte) uint32 {
	if len(b) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(b)
}

func routeString(b []byte) string {
	text, _, _ := bytes.Cut(b, []byte{0})
	return string(text)
}
