package capture

import (
	"fmt"
	"math"
	"math/bits"
)

// A fileInterface is what a pcapng interface description says of its packets.
type fileInterface struct {
	clock      fileClock
	snapLength uint32 // 0 is no limit
	link       LinkType
}

// The options of an interface description that matter here.
const (
	optionEnd        = 0
	optionResolution = 9
	optionOffset     = 14
)

func parseFileInterface(order fileOrder, body []byte) (fileInterface, error) {
	resolution, offset := uint8(6), int64(0)
	for options := body[8:]; len(options) >= 4 && order.uint16(options) != optionEnd; {
		code, size, value := order.uint16(options), int(order.uint16(options[2:])), options[4:]
		switch {
		case size > len(value):
			return fileInterface{}, fmt.Errorf("interface option %d runs past the end of its block", code)
		case code == optionResolution && size >= 1:
			resolution = value[0]
		case code == optionOffset && size == 8:
			offset = int64(order.uint64(value))
		}
		options = value[(size+3)&^3:]
	}
	return fileInterface{newFileClock(resolution, offset), order.uint32(body[4:]), LinkType(order.uint16(body))}, nil
}

// A fileClock turns an interface's timestamps into nanoseconds.
type fileClock struct {
	tick       uint64 // in nanoseconds, where that is a whole number
	plain      uint64 // below this many ticks, multiplying by tick is all it takes
	offset     int64  // seconds to add
	resolution uint8  // a tick is 10^-n seconds, or with the top bit set 2^-n
}

func newFileClock(resolution uint8, offset int64) fileClock {
	c := fileClock{resolution: resolution, offset: offset}
	if resolution <= 9 {
		c.tick = uint64(math.Pow10(9 - int(resolution)))
		if offset == 0 {
			c.plain = math.MaxInt64 / c.tick
		}
	}
	return c
}

func (c *fileClock) time(ticks uint64) int64 {
	if ticks < c.plain {
		return int64(ticks * c.tick)
	}
	return c.wideTime(ticks)
}

// wideTime works in 128 bits, where nothing overflows, and clamps the result.
func (c *fileClock) wideTime(ticks uint64) int64 {
	var hi, lo uint64
	switch n := uint(c.resolution & 0x7f); {
	case c.tick > 0:
		hi, lo = bits.Mul64(ticks, c.tick)
	case c.resolution&0x80 == 0:
		for lo = ticks; n > 9; n-- {
			lo /= 10
		}
	case n < 64:
		hi, lo = bits.Mul64(ticks, 1e9)
		hi, lo = hi>>n, hi<<(64-n)|lo>>n
	default:
		lo, _ = bits.Mul64(ticks, 1e9)
		lo >>= n - 64
	}
	offsetHi, offsetLo := bits.Mul64(uint64(c.offset), 1e9)
	if c.offset < 0 {
		offsetHi -= 1e9 // The conversion added 2^64 seconds.
	}
	lo, carry := bits.Add64(lo, offsetLo, 0)
	switch top := int64(hi + offsetHi + carry); {
	case top == int64(lo)>>63:
		return int64(lo)
	case top < 0:
		return math.MinInt64
	default:
		return math.MaxInt64
	}
}
