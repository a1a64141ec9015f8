package notify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"
)

const (
	programTimeout = 30 * time.Second
	// pipeDelay is how long a program's children may hold its pipes open after it has ended.
	pipeDelay = 250 * time.Millisecond
	// maxComplaint is how much of a failed program's standard error is shown.
	maxComplaint = 200
)

type program struct {
	name, path string
	env        []string
	timeout    time.Duration
}

// Program returns a receiver that runs a program once for each message, which is its standard
// input. There is no shell and there are no arguments. A failure is not tried again, since the
// program may have done part of its work.
func Program(name string, env []string) (Receiver, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		return nil, fmt.Errorf("%w (name one executable file; it is run with no shell and no arguments)", err)
	}
	return &program{name: name, path: path, env: env, timeout: programTimeout}, nil
}

func (p *program) String() string { return "program " + p.name }

func (p *program) deliver(ctx context.Context, message []byte) error {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	var complaint head
	cmd := exec.CommandContext(ctx, p.path)
	cmd.Env, cmd.Stdin, cmd.Stderr, cmd.WaitDelay = p.env, bytes.NewReader(message), &complaint, pipeDelay
	isolate(cmd)
	err := cmd.Run()
	switch text := bytes.TrimSpace(complaint); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("killed after %s", p.timeout)
	case len(text) > 0:
		return fmt.Errorf("%w: %s", err, text)
	}
	return err
}

// A head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), maxComplaint-len(*h))]...)
	return len(p), nil
}
