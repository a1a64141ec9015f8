//go:build unix

package notify

import (
	"os/exec"
	"syscall"
)

// isolate gives a program its own session. It then cannot draw on the dashboard or be cut short by
// the Ctrl-C that ends flowwatch, and a timeout kills its children too.
func isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
