package main

import (
	"strings"
	"testing"
	"time"
)

func TestLiveSensorNeedsTheFleetsSeed(t *testing.T) {
	f := &publishFlags{Publish: "nats://127.0.0.1:0", Sensor: "a"}
	if err := f.check(); err != nil {
		t.Fatal(err)
	}
	if _, err := f.open(nil, &origin{interval: time.Second}, nil, false); err == nil || !strings.Contains(err.Error(), "FLOWWATCH_SEED") {
		t.Errorf("got %v", err)
	}
}
