//go:build !linux

package capture

import (
	"strings"
	"testing"
)

func TestLiveNeedsLinux(t *testing.T) {
	if _, err := OpenLive(LiveConfig{}); err == nil || !strings.Contains(err.Error(), "live capture needs Linux") {
		t.Errorf("got error %v", err)
	}
}
