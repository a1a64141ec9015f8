package store

import (
	"cmp"
	"slices"
)

// patience is how many intervals in a row must start outside a slot before it is summarised.
// Without it, a sensor whose banks come late would have the same slots summarised again and again.
const patience = 4

// tidy writes the summaries that are due and deletes what is no longer retained. A failure loses
// nothing, so it is only a warning, and the next call tries again.
func (s *Store) tidy() {
	err := cmp.Or(s.coarsen(), s.trim())
	if err != nil && s.untidy == nil {
		s.warn("store: old intervals could not be merged or deleted: " + err.Error())
	}
	s.untidy = err
}

func (s *Store) coarsen() error {
	if len(s.recent) < patience {
		return nil
	}
	for l, top := level(1), s.settings.Retain.top(); l <= top; {
		due := slices.IndexFunc(s.roots, func(r *record) bool {
			return r.level < l && r.next() == l && !slices.ContainsFunc(s.recent, l.slotAt(r.Start).holds)
		})
		if due < 0 {
			l++
		} else if err := s.summarise(l.slotAt(s.roots[due].Start)); err != nil {
			return err
		}
	}
	return nil
}

// summarise merges all the roots that fit a slot into one.
func (s *Store) summarise(at slot) error {
	var parts, others []*record
	for _, r := range s.roots {
		if r.fits(at) {
			parts = append(parts, r)
		} else {
			others = append(others, r)
		}
	}
	sortByTime(parts)
	if s.summary == nil {
		s.summary = s.layout.New()
	}
	defer s.summary.Reset()
	if err := s.sum(s.summary, parts, func(r *record) []*record { return link(s.segments).children[r] }); err != nil {
		return err
	}
	h := header{Span: parts[0].Span, first: parts[0].first}
	for _, r := range parts {
		h.Span, h.count = h.hull(r.Span), h.count+r.count
		h.first, h.last, h.recorded = min(h.first, r.first), max(h.last, r.last), max(h.recorded, r.recorded)
	}
	s.summary.Start, s.summary.End = h.Start, h.End // even if the first or last part was damaged
	p, err := s.packer.pack(s.summary, s.body)
	if err != nil {
		return err
	}
	s.body = p.data
	p.level, p.first, p.last, p.count, p.recorded = at.level, h.first, h.last, h.count, h.recorded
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
