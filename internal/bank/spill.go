package bank

import "flowwatch/internal/crash"

// A spiller feeds the sketches, with a goroutine for each lane. The table's room is cut into
// batches, which go round: one is being filled while the others pass through the lanes. Each lane
// sees the same batches in the same order however the goroutines are scheduled, so the result is
// the same on any number of cores.
type spiller struct {
	full chan<- []flow
	free <-chan []flow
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
	first := make(chan []flow, batches)
	for left := batches; left > 0; left-- {
		n := len(flows) / left
		first <- flows[:n]
		flows = flows[n:]
	}
	last, into := first, b.sketches
	for _, lane := range lanes {
		in, out := last, make(chan []flow, batches)
		go func() {
			defer crash.Guard()
			defer close(out)
			for batch := range in {
				lane(into, batch)
				out <- batch
			}
		}()
		last = out
	}
	b.spiller = &spiller{first, last}
}

// stopSpiller waits until every batch that was handed over is absorbed.
func (b *Bank) stopSpiller() {
	if b.spiller != nil {
		close(b.spiller.full)
		for range b.spiller.free {
		}
		b.spiller = nil
	}
}
