package figure

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// Axis describes one axis of a Chart.
type Axis struct {
	Label    string
	Log      bool
	Min, Max float64   // if equal, the range follows the data
	Ticks    []float64 // nil: round numbers
}

// shows reports whether v has a place on the axis' scale.
func (a Axis) shows(v float64) bool { return math.Abs(v) < 1e300 && (!a.Log || v > 1e-300) }

// apply sets the range, the scale and the ticks.
func (a Axis) apply(axis *plot.Axis, data []float64) {
	axis.Min, axis.Max = a.Min, a.Max
	if !(a.Min < a.Max && a.shows(a.Min) && a.shows(a.Max)) {
		axis.Min, axis.Max = a.span(data)
	}
	ticks := linearTicks(axis.Min, axis.Max)
	if a.Log {
		axis.Scale = plot.LogScale{}
		if axis.Max > 4*axis.Min {
			ticks = logTicks(axis.Min, axis.Max)
		}
	}
	if a.Ticks != nil {
		ticks = nil
		for _, v := range a.Ticks {
			ticks = append(ticks, tick(v))
		}
	}
	var inside plot.ConstantTicks
	for _, t := range ticks {
		if t.Value >= axis.Min && t.Value <= axis.Max {
			inside = append(inside, t)
		}
	}
	axis.Tick.Marker = inside
}

// span returns a range that holds the data with some room, and is never empty.
func (a Axis) span(data []float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range data {
		if a.shows(v) {
			if a.Log {
				v = math.Log(v)
			}
			low, high = min(low, v), max(high, v)
		}
	}
	if low > high {
		low, high = 0, 1
	}
	room := 0.04 * (high - low)
	if room <= 1e-11*math.Abs(high) || room < 1e-200 {
		room = max(0.5, 0.05*math.Abs(high))
	}
	if a.Log {
		room = min(room, 5)
		return math.Exp(low - room), math.Exp(high + room)
	}
	if low == 0 {
		return 0, high + room
	}
	return low - room, high + room
}

// linearTicks steps by 1, 2 or 5 times a power of ten, whichever first cuts the range into at most seven steps.
func linearTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= factor
		}
	}
	for i := range 9 {
		ticks = append(ticks, tick((math.Floor(low/step)+float64(i))*step))
	}
	return ticks
}

// logTicks labels the powers of ten, or some of them on a wide range. A narrow range gets marks between them too.
func logTicks(low, high float64) (ticks []plot.Tick) {
	decades := math.Log10(high) - math.Log10(low)
	every := int(decades/8) + 1
	for power := int(math.Floor(math.Log10(low))); power <= int(math.Ceil(math.Log10(high))); power++ {
		if power%every != 0 {
			continue
		}
		for digit := 1; digit < 10; digit++ {
			v := float64(digit) * math.Pow10(power)
			if digit == 1 || (decades < 2.5 && (digit == 2 || digit == 5)) {
				ticks = append(ticks, tick(v))
			} else if decades < 5 {
				ticks = append(ticks, plot.Tick{Value: v})
			}
		}
	}
	return ticks
}

// typeset shortens an exponent, and writes a true minus sign.
var typeset = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e−", "-", "−")

func tick(v float64) plot.Tick {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 13, 64), 64) // 0.30000000000000004 → 0.3
	label := strconv.FormatFloat(rounded, 'g', -1, 64)
	if v == 0 {
		label = "0"
	}
	return plot.Tick{Value: rounded, Label: typeset.Replace(label)}
}
