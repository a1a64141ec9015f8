package bank

import (
	"cmp"
	"iter"
	"slices"

	"flowwatch/internal/measure"
)

// best returns the first n rows in the given order, or all of them if n is 0.
// It holds at most 2n at a time.
func best[R any](rows iter.Seq[R], n int, order func(a, b R) int) []R {
	var chosen []R
	barred := false // chosen[n-1] is the row to beat
	for row := range rows {
		if n > 0 && len(chosen)/2 == n {
			slices.SortFunc(chosen, order)
			chosen, barred = chosen[:n], true
		}
		if !barred || order(row, chosen[n-1]) < 0 {
			chosen = append(chosen, row)
		}
	}
	if slices.SortFunc(chosen, order); n > 0 {
		return chosen[:min(n, len(chosen))]
	}
	return chosen
}

// larger orders amounts by magnitude, largest first, with the other unit breaking ties.
func larger(a, b *measure.Traffic, by measure.Unit) int {
	size := func(n int64) int64 { return max(n, -n) }
	bytes := cmp.Compare(size(b.Bytes.Value), size(a.Bytes.Value))
	packets := cmp.Compare(size(b.Packets.Value), size(a.Packets.Value))
	if by == measure.Packets && packets != 0 || bytes == 0 {
		return packets
	}
	return bytes
}

// largestFlows is best for flows.
func largestFlows(rows iter.Seq[FlowRow], n int, by measure.Unit) []FlowRow {
	return best(rows, n, func(a, b FlowRow) int {
		if order := larger(&a.Traffic, &b.Traffic, by); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(a.Key[4]>>40, b.Key[4]>>40), slices.Compare(a.Key[:], b.Key[:]))
	})
}
