package human

import (
	"testing"

	"flowwatch/internal/measure"
)

func TestFormats(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Number(0), "0"},
		{Number(999), "999"},
		{Number(999.7), "1.00k"},
		{Number(-12345), "-12.3k"},
		{Number(0.5), "0.50"},
		{Number(3.2e25), "3.20e+25"},
		{Amount(1.5e9, "b/s"), "1.50 Gb/s"},
		{Amount(64, "B"), "64 B"},
		{PacketRate(11_500), "11.5k pkt/s"},
		{Plain(12345.4), "12,345"},
		{Plain(2e6), "2.00e6"},
		{Norm(0.5, 855e9), "8.55e11"},
		{Norm(1.5, 2e6), "2.00 MB"},
		{Commas(-123456), "-123,456"},
		{Commas(1234567), "1,234,567"},
		{Margin(measure.Exactly(7).Real()), ""},
		{Margin(measure.Real{Value: 1000, Low: 999.9, High: 1000}), "±0.1%"},
		{Margin(measure.Real{Value: -100, Low: -125, High: -90}), "±25%"},
		{Margin(measure.Real{Value: 0, Low: 0, High: 4101}), "±4.11k"},
		{Printable("a\x1b[31m\u202eb\xff\n é"), "a?[31m?b?? é"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
