package store

import (
	"cmp"
	"errors"
	"slices"

	"flowwatch/internal/bank"
)

// patience is how many intervals in a row must start outside a slot before it is summarised.
// Without it, a sensor whose banks come late would have the same slots summarised again and again.
const patience = 4

// Tidy merges old intervals and deletes what is no longer retained, and is to be called after each
// AddReplayed. It works in the caller's banks: keep, which is as it was afterwards, and spent, which
// is not and may be nil. Views of both are void.
func (s *Store) Tidy(keep, spent *bank.Bank) error {
	return s.locked(func() error {
		banks := s.borrow(keep, spent)
		s.tidy(banks)
		return banks.recall()
	})
}

// tidy writes the summaries that are due and deletes what is no longer retained. A failure loses
// nothing, so it is only a warning, and the next call tries again.
func (s *Store) tidy(banks *loan) (finished bool) {
	err := cmp.Or(s.coarsen(banks), s.trim(banks))
	if errors.Is(err, errRecalled) {
		return false
	}
	if err != nil && s.untidy == nil {
		s.warn("store: old intervals could not be merged or deleted: " + err.Error())
	}
	s.untidy = err
	return true
}

func (s *Store) coarsen(banks *loan) error {
	for l, top := level(1), s.settings.Retain.top(); l <= top; {
		due := slices.IndexFunc(s.roots, func(r *record) bool {
			return r.level < l && r.next() == l && !slices.ContainsFunc(s.recent, l.slotAt(r.Start).holds)
		})
		if due < 0 {
			l++
		} else if err := s.summarise(l.slotAt(s.roots[due].Start), banks); err != nil {
			return err
		}
	}
	return nil
}

// summarise merges all the roots that fit a slot into one.
func (s *Store) summarise(at slot, banks *loan) error {
	var parts, others []*record
	for _, r := range s.roots {
		if r.fits(at) {
			parts = append(parts, r)
		} else {
			others = append(others, r)
		}
	}
	sortByTime(parts)
	p, err := s.merge(parts, banks)
	if err != nil {
		return err
	}
	p.level = at.level
	if s.cursor != nil {
		// After a power cut, no summary may hold a bank that the cursor has yet to pass.
		if err := s.sync(); err != nil {
			return err
		}
	}
	to, err := s.tail(at.level)
	if err != nil {
		return err
	}
	r, err := s.append(to, p, appendParts(nil, p.Start, parts))
	if err == nil {
		s.roots = append(others, r)
	}
	return err
}

// merge returns the sum of some records, packed.
func (s *Store) merge(parts []*record, banks *loan) (p packed, err error) {
	err = banks.use(func(sum, _ *bank.Bank) error {
		sum.Reset()
		return nil
	})
	if err == nil {
		err = s.sum(banks, parts, func(r *record) []*record { return link(s.segments).children[r] })
	}
	if err != nil {
		return p, err
	}
	err = banks.use(func(sum, _ *bank.Bank) (err error) {
		whole := hullOf(parts) // even if the first or last part was damaged
		sum.Start, sum.End = whole.Start, whole.End
		p, err = s.packer.pack(sum, s.body)
		return err
	})
	s.body, p.first, p.count = p.data, parts[0].first, 0
	for _, r := range parts {
		p.first, p.last, p.count, p.recorded = min(p.first, r.first), max(p.last, r.last), p.count+r.count, max(p.recorded, r.recorded)
	}
	return p, err
}
