package main

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"flowwatch/internal/bank"
	"flowwatch/internal/monitor"
	"flowwatch/internal/report"
)

// A closed is one closed interval on its way through the stages. It is valid only during their calls.
type closed struct {
	now, before *bank.View       // before is nil at first
	diff        *bank.Difference // likewise
	// report is read-only once the alerts are in it and the outputs have seen it.
	report *report.Report
}

// A stage does something with each closed interval.
type stage interface {
	handle(*closed) error
	// close is called once, with the whole of a replay if the session summed it, or else nil.
	close(whole *closed) error
}

// A borrower is a stage that works in the pipeline's banks once every stage has seen an interval.
// It must leave now as it found it. Before, which is nil at first, is no longer needed.
type borrower interface {
	borrow(now, before *bank.Bank) error
}

// A pipeline reports each bank from a source and passes it through the stages, in order.
type pipeline struct {
	options  report.Options
	layout   *bank.Layout
	source   monitor.Source
	ownBanks int // how many banks' worth of the budget the source and the stages use themselves
	stages   []stage
	pacer    *monitor.Pacer // nil unless replaying
	sums     bool           // whether the stages want the whole replay at the end
}

func (p *pipeline) run(ctx context.Context) error {
	banks := bank.PerBudget - p.ownBanks
	var sum *bank.Bank
	if p.sums {
		sum, banks = p.layout.New(), banks-1 // a replay can wait, so it needs one bank fewer
	}
	var handled bool
	// Until a bank overflows, most of the budget is unused and garbage may as well have it.
	tighten := sync.OnceFunc(func() { collectGarbageFor(p.layout.Settings().Memory) })
	err := monitor.Run(ctx, p.layout, max(2, banks), p.source, func(now, before *bank.Bank) error {
		if !now.Exact() || sum != nil && !sum.Exact() {
			tighten()
		}
		if p.pacer != nil {
			p.pacer.Wait(ctx, now.Covered)
		}
		c, err := describe(now, before, p.options)
		for _, s := range p.stages {
			if err == nil {
				err = s.handle(c)
			}
		}
		if handled = true; sum != nil && err == nil {
			err = sum.Merge(now)
		}
		for _, s := range p.stages {
			if b, ok := s.(borrower); ok && err == nil {
				err = b.borrow(now, before)
			}
		}
		return err
	})
	var whole *closed
	if sum != nil && handled {
		// As with --interval all, the whole runs from the first packet to the last.
		sum.Start, sum.End, sum.Covered = sum.From, sum.To, bank.Between(sum.From, sum.To)
		whole, _ = describe(sum, nil, p.options)
	}
	return cmp.Or(err, closeStages(p.stages, whole))
}

func closeStages(stages []stage, whole *closed) (err error) {
	for _, s := range slices.Backward(stages) {
		err = cmp.Or(err, s.close(whole))
	}
	return err
}

// describe reports on a bank. It fails only if before, which may be nil, has other settings.
func describe(now, before *bank.Bank, options report.Options) (*closed, error) {
	c := &closed{now: now.View()}
	if before != nil {
		var err error
		c.before = before.View()
		if c.diff, err = bank.Compare(c.before, c.now); err != nil {
			return nil, err
		}
	}
	c.report = report.Build(c.now, c.diff, options)
	return c, nil
}
