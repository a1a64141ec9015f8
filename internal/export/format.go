package export

import (
	"fmt"
	"path/filepath"
	"strings"
)

// A Format is a way to write reports.
type Format string

// The formats.
const (
	Text Format = "text"
	JSON Format = "json"
	CSV  Format = "csv"
	HTML Format = "html"
)

// ParseFormat returns the format that has the given name, in either case.
func ParseFormat(name string) (Format, error) {
	switch f := Format(strings.ToLower(name)); f {
	case Text, JSON, CSV, HTML:
		return f, nil
	}
	return "", fmt.Errorf("unknown format %q (use text, json, csv or html)", name)
}

// FormatOf returns the format that a path's extension names, or Text if it names none.
func FormatOf(path string) Format {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".json", ".jsonl", ".ndjson":
		return JSON
	case ".csv":
		return CSV
	case ".html", ".htm":
		return HTML
	}
	return Text
}

// opening returns the text that every file in the format starts with.
func (f Format) opening() string {
	switch f {
	case JSON:
		return `{"schema":`
	case CSV:
		return csvHeader
	case HTML:
		return htmlOpening
	}
	return textOpening
}
