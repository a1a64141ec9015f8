package bank

import "slices"

// SetRecovered replaces what Compare found with all the changed flows, as recovered by other means.
// Their differences must be exact.
func (d *Difference) SetRecovered(flows []FlowRow) { d.setComplete(slices.Values(flows)) }
