package console

import (
	"slices"
	"strconv"
)

// chart is a bar chart, laid out in percent of its plot. So the SVG fills any width
// without stretching its text, and needs no inline style.
type chart struct {
	// Scale labels the top, the middle and the bottom of the plot.
	Scale [3]string
	Bars  []bar
	Marks []mark
	// Dense says that the bars are too thin for round corners.
	Dense bool
	// Empty says that every value is zero.
	Empty bool
}

type bar struct {
	Step, Value string
	// Slot is the bar's share of the plot, which answers the pointer even where the bar is low.
	SlotX, SlotWidth    share
	X, Y, Width, Height share
}

// mark names a step below the plot.
type mark struct {
	X    share
	Step string
}

// share is a length in percent.
type share float64

func (s share) String() string { return strconv.FormatFloat(float64(s), 'f', 2, 64) + "%" }

// newChart draws a count for each step, and names up to so many of the steps.
func newChart(steps []string, values []int, marks int) chart {
	return draw(steps, values, marks, roundTop(slices.Max(values)), number)
}

// newShareChart is newChart for values in percent.
func newShareChart(steps []string, values []int, marks int) chart {
	return draw(steps, values, marks, 100, func(n int) string { return number(n) + "%" })
}

func draw(steps []string, values []int, marks, top int, spell func(int) string) chart {
	const filled, least = 0.64, 1.5
	c := chart{Scale: [3]string{spell(top), spell(top / 2), spell(0)}, Dense: len(steps) > 14, Empty: slices.Max(values) == 0}
	slot, every := 100/share(len(steps)), (len(steps)+marks-1)/marks
	for i, value := range values {
		b := bar{Step: steps[i], Value: spell(value), SlotX: share(i) * slot, SlotWidth: slot, Width: slot * filled}
		if value > 0 {
			// One lock among thousands must still show.
			b.Height = max(100*share(value)/share(top), least)
		}
		b.X, b.Y = b.SlotX+(slot-b.Width)/2, 100-b.Height
		c.Bars = append(c.Bars, b)
		// A label at the very edge would be cut off.
		if middle := b.SlotX + slot/2; i%every == every/2 && middle < 95 {
			c.Marks = append(c.Marks, mark{middle, steps[i]})
		}
	}
	return c
}

// roundTop returns the least round number that is at least n, and whose half is whole.
func roundTop(n int) int {
	for unit := 1; ; unit *= 10 {
		for _, step := range []int{2, 4, 6, 8, 10, 12, 16} {
			if step*unit >= n {
				return step * unit
			}
		}
	}
}
