package main

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"flowwatch/internal/human"
)

// A console is the standard streams. It keeps warnings, the progress bar and the dashboard out
// of each other's way, and is safe for concurrent use.
type console struct {
	stdin, stdout, stderr *os.File

	mu       sync.Mutex
	barShown bool
	divert   func(string) // takes warnings while the dashboard is open
}

func newConsole() *console { return &console{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr} }

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// warn tells the user of something that is no failure.
func (c *console) warn(text string) {
	c.mu.Lock()
	divert := c.divert
	c.mu.Unlock()
	if divert != nil {
		divert(text)
	} else {
		c.say("warning: " + text)
	}
}

// divertWarnings sends warnings to show, or to standard error again if show is nil.
func (c *console) divertWarnings(show func(string)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.divert = show
}

// say writes one line to standard error.
func (c *console) say(text string) {
	_ = c.withoutBar(func() error {
		_, err := fmt.Fprintln(c.stderr, "flowwatch:", human.Printable(strings.ReplaceAll(text, "\n", "; ")))
		return err
	})
}

// withoutBar calls write with the progress bar off the screen.
func (c *console) withoutBar(write func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.barShown {
		fmt.Fprint(c.stderr, "\r\x1b[K")
		c.barShown = false
	}
	return write()
}

// showProgress draws a bar until stop is called, if standard error is a terminal and the work
// takes long enough to wonder about.
func (c *console) showProgress(progress func() (fraction float64, known bool)) (stop func()) {
	if _, known := progress(); !known || !isTerminal(c.stderr) || os.Getenv("TERM") == "dumb" {
		return func() {}
	}
	done := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		began := time.Now()
		for wait := time.Second; ; wait = 200 * time.Millisecond {
			select {
			case <-done:
				return
			case <-time.After(wait):
			}
			fraction, _ := progress()
			_ = c.withoutBar(func() error {
				c.barShown = true
				_, err := fmt.Fprint(c.stderr, progressBar(fraction, time.Since(began)))
				return err
			})
		}
	})
	return func() {
		close(done)
		drawing.Wait()
		_ = c.withoutBar(func() error { return nil })
	}
}

func progressBar(fraction float64, elapsed time.Duration) string {
	const width = 20
	bar := fmt.Sprintf("[%-*s] %3d%%", width, strings.Repeat("#", int(fraction*width)), int(100*fraction))
	if fraction >= 0.01 {
		bar += fmt.Sprintf("  %s left", time.Duration(float64(elapsed)*(1-fraction)/fraction).Round(time.Second))
	}
	return bar
}
