// Package crash lets a panic on any goroutine put the terminal back before it ends the program.
package crash

import "sync/atomic"

var cleanup atomic.Pointer[func()]

// Before sets what Guard calls on a panic, until undo is called.
func Before(clean func()) (undo func()) {
	cleanup.Store(&clean)
	return func() { cleanup.Store(nil) }
}

// Guard is deferred by every goroutine that may run beside the dashboard. The panic goes on.
func Guard() {
	clean := cleanup.Load()
	if clean == nil {
		return
	}
	if cause := recover(); cause != nil {
		(*clean)()
		panic(cause)
	}
}
