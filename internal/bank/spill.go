package bank

// A spiller feeds the sketches on its own goroutine. The table's room is cut into batches, which
// go round: one is being filled while the others wait or are absorbed. The sketches see the same
// batches in the same order however the goroutines are scheduled, so the result is the same on
// any number of cores.
type spiller struct {
	full, free chan []flow
	done       chan struct{}
}

const (
	minBatches = 4
	// maxBatchFlows keeps a batch in the cache, and the wait for one short.
	maxBatchFlows = 8192
)

// spill hands over the full table and makes room in it.
func (b *Bank) spill() {
	if b.spiller == nil {
		b.startSpiller()
	} else {
		b.spiller.full <- b.table.flows
	}
	b.table.restart(<-b.spiller.free)
}

func (b *Bank) startSpiller() {
	b.useSketches()
	flows := b.table.flows
	batches := max(minBatches, (len(flows)+maxBatchFlows-1)/maxBatchFlows)
	s := &spiller{make(chan []flow, batches), make(chan []flow, batches), make(chan struct{})}
	for left := batches; left > 0; left-- {
		n := len(flows) / left
		s.full <- flows[:n]
		flows = flows[n:]
	}
	b.spiller = s
	go func(into *sketches) {
		defer close(s.done)
		for batch := range s.full {
			into.absorb(batch)
			s.free <- batch
		}
	}(b.sketches)
}

// stopSpiller waits until every batch that was handed over is absorbed.
func (b *Bank) stopSpiller() {
	if b.spiller != nil {
		close(b.spiller.full)
		<-b.spiller.done
		b.spiller = nil
	}
}
