package fleet

import (
	"sync"
	"time"
)

// maxNotices keeps a fleet that is wrong throughout from filling a log.
const maxNotices = 256

// notices gives each warning once. It is safe for concurrent use.
type notices struct {
	warn func(string)

	mu    sync.Mutex
	given map[string]bool
}

func (n *notices) once(key, text string) {
	n.mu.Lock()
	fresh := !n.given[key] && len(n.given) <= maxNotices
	if fresh {
		if n.given == nil {
			n.given = map[string]bool{}
		}
		if n.given[key] = true; len(n.given) > maxNotices {
			text = "further warnings about sensors are not shown"
		}
	}
	n.mu.Unlock()
	if fresh {
		n.warn(text)
	}
}

// clock writes a time for a warning.
func clock(t int64) string { return time.Unix(0, t).UTC().Format(time.RFC3339Nano) }
