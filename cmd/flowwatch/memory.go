package main

import (
	"os"
	"runtime/debug"
)

// limitOverhead keeps what the process holds beyond its --memory small.
func limitOverhead() {
	// Nearly all of the heap is banks, which hold no pointers. Collecting it often is cheap, and
	// stops garbage from growing to the size of the budget.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(15)
	}
	releaseStartupCode()
}
