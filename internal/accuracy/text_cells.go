package accuracy

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"flowwatch/internal/bank"
	"flowwatch/internal/human"
)

func (c Check) truthText() string {
	if c.List != nil {
		return counted(int64(c.List.Wanted), "row")
	}
	return c.Unit.text(c.Truth)
}

func (c Check) estimateText() string {
	switch {
	case c.List == nil:
		return c.Unit.text(c.Estimate.Value)
	case c.List.Refused:
		return "not sparse"
	}
	return human.Commas(int64(c.List.Found)) + " found"
}

func (c Check) marginText() string {
	if c.List != nil {
		return ""
	}
	return human.Margin(c.Estimate)
}

func (c Check) errorText() string {
	percent := 100 * c.Error
	switch size := math.Abs(percent); {
	case c.List != nil && c.List.Listed == 0, c.Unit == Boolean:
		return ""
	case size == 0:
		return "0"
	case c.Truth == 0 && size >= 100: // no share of nothing says it
		return strings.Replace("+"+c.Unit.text(c.Estimate.Value), "+-", "-", 1)
	case size < 0.05:
		return "<0.1%"
	case size < 9.95:
		return fmt.Sprintf("%+.1f%%", percent)
	case size >= 999.5:
		return "×" + human.Number(math.Round(c.Estimate.Value/c.Truth))
	}
	return fmt.Sprintf("%+.0f%%", percent)
}

func (c Check) heldText() string {
	switch {
	case c.Held:
		return "ok"
	case c.List != nil && c.List.Held < c.List.Listed:
		return fmt.Sprint(c.List.Listed-c.List.Held, " MISSED")
	}
	return "MISSED"
}

func (c Check) worstText() string {
	if c.List == nil || c.Error == 0 {
		return ""
	}
	return fmt.Sprintf("worst: %s for %s", strings.TrimSpace(c.Unit.text(c.Estimate.Value)+" "+human.Margin(c.Estimate)), c.Unit.text(c.Truth))
}

func (u Unit) text(v float64) string {
	switch {
	case u == Bytes:
		return human.Amount(v, "B")
	case u == Bits:
		return strconv.FormatFloat(math.Abs(v), 'f', 2, 64)
	case u == Boolean && v == 0:
		return "no"
	case u == Boolean:
		return "yes"
	case u == Number:
		return human.Plain(v)
	}
	return human.Commas(int64(math.Round(v)))
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return human.Commas(n) + " " + noun
}

// memory returns a size to the nearest KiB, or MiB from 10 up.
func memory(bytes int) string {
	unit := float64(1 << 10)
	if bytes >= 10<<20 {
		unit = 1 << 20
	}
	return bank.FormatMemory(int64(unit * math.Round(float64(bytes)/unit)))
}
