package privilege

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

func become(u User) error {
	// A process that is the user already may lack the right to set its groups, and has no need to.
	if os.Getuid() != u.UID || os.Geteuid() != u.UID {
		err := setIDs(u)
		if errors.Is(err, os.ErrPermission) {
			return fmt.Errorf("%w (start as root, or leave out --user)", err)
		} else if err != nil {
			return err
		}
	}
	if u.UID == 0 {
		return nil // Root stays root: its child programs would get every capability back.
	}
	return clearCapabilities()
}

// setIDs uses package syscall, whose calls reach every thread.
func setIDs(u User) error {
	if err := syscall.Setgroups(u.Groups); err != nil {
		return fmt.Errorf("set groups: %w", err)
	}
	if err := syscall.Setresgid(u.GID, u.GID, u.GID); err != nil {
		return fmt.Errorf("set group id: %w", err)
	}
	if err := syscall.Setresuid(u.UID, u.UID, u.UID); err != nil {
		return fmt.Errorf("set user id: %w", err)
	}
	return nil
}

// clearCapabilities removes what leaving root does not: the inheritable set, and capabilities that came
// from setcap or a service manager. The kernel clears the ambient set along with them.
func clearCapabilities() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var none, held [2]unix.CapUserData
	if err := unix.Capget(&header, &held[0]); err != nil {
		return fmt.Errorf("read capabilities: %w", err)
	}
	if held == none {
		return nil
	}
	_, _, errno := syscall.AllThreadsSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&none[0])), 0)
	if errno == syscall.ENOTSUP {
		return errors.New("a build with cgo cannot clear its capabilities (build with CGO_ENABLED=0)")
	} else if errno != 0 {
		return fmt.Errorf("clear capabilities: %w", errno)
	}
	return nil
}
