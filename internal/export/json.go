package export

import (
	"encoding/json"
	"io"

	"flowwatch/internal/report"
)

// WriteJSON writes a report as one line of JSON, with its times in UTC.
func WriteJSON(w io.Writer, r *report.Report) error {
	utc := *r
	utc.Start, utc.End = r.Start.UTC(), r.End.UTC()
	utc.Alerts = make([]report.Alert, len(r.Alerts))
	for i, a := range r.Alerts {
		a.Since = a.Since.UTC()
		utc.Alerts[i] = a
	}
	return json.NewEncoder(w).Encode(&utc)
}
