package metrics

import (
	"strconv"

	"flowwatch/internal/human"
)

// An exposition is a page in Prometheus's text format, version 0.0.4.
type exposition struct {
	text []byte
	name string          // of the current family
	head string          // its comment lines, until its first sample
	seen map[string]bool // its series
}

func (e *exposition) counter(name, help string) *exposition { return e.family(name, "counter", help) }
func (e *exposition) gauge(name, help string) *exposition   { return e.family(name, "gauge", help) }

func (e *exposition) family(name, kind, help string) *exposition {
	e.name = "flowwatch_" + name
	e.head = "# HELP " + e.name + " " + help + "\n# TYPE " + e.name + " " + kind + "\n"
	e.seen = map[string]bool{}
	return e
}

// sample adds a series to the current family, unless it is there already. Labels come as name,
// value, name, value; those with no value are left out.
func (e *exposition) sample(value float64, labels ...string) {
	series, separator := []byte(e.name), byte('{')
	for i := 0; i < len(labels); i += 2 {
		if labels[i+1] == "" {
			continue
		}
		series = append(append(append(series, separator), labels[i]...), `="`...)
		for _, c := range []byte(human.Printable(labels[i+1])) {
			if c == '"' || c == '\\' {
				series = append(series, '\\')
			}
			series = append(series, c)
		}
		series, separator = append(series, '"'), ','
	}
	if separator == ',' {
		series = append(series, '}')
	}
	if e.seen[string(series)] {
		return
	}
	e.seen[string(series)] = true
	e.text = append(append(append(e.text, e.head...), series...), ' ')
	e.text, e.head = append(strconv.AppendFloat(e.text, value, 'f', -1, 64), '\n'), ""
}

func (e *exposition) count(n int64, labels ...string) { e.sample(float64(n), labels...) }

func (e *exposition) flag(set bool, labels ...string) {
	if set {
		e.sample(1, labels...)
	} else {
		e.sample(0, labels...)
	}
}
