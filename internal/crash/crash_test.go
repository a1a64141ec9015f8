package crash

import "testing"

func TestAPanicCleansUpAndGoesOn(t *testing.T) {
	cleaned := 0
	run := func(work func()) (panicked bool) {
		defer func() { panicked = recover() == "boom" }()
		defer Guard()
		work()
		return false
	}
	boom := func() { panic("boom") }
	undo := Before(func() { cleaned++ })
	if run(func() {}) || cleaned != 0 {
		t.Errorf("without a panic, it cleaned %d times", cleaned)
	}
	if !run(boom) || cleaned != 1 {
		t.Errorf("with a panic, it cleaned %d times", cleaned)
	}
	if undo(); !run(boom) || cleaned != 1 {
		t.Errorf("after undo, it cleaned %d times", cleaned)
	}
}
