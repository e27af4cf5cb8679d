package color

import (
	"math"
	"testing"
)

func TestContrastIsThatOfWCAG(t *testing.T) {
	for text, want := range map[string]float64{"#000000": 21, "#ffffff": 1, "#767676": 4.54, "#ff0000": 4, "#00ff00": 1.37, "#0000ff": 8.59} {
		c, ok := Parse(text)
		if got := c.Contrast(White); !ok || c.String() != text || math.Abs(got-want) > 0.005 || got != White.Contrast(c) {
			t.Errorf("%s is read as %s, with a contrast of %.3f to white; want %.2f", text, c, got, want)
		}
	}
}

func TestOnlySixDigitsAfterAHashAreAColor(t *testing.T) {
	for _, text := range []string{"", "#", "0b5fff", "#fff", "#0b5fff00", "#0b5ffg", "red"} {
		if c, ok := Parse(text); ok {
			t.Errorf("%q is read as %s", text, c)
		}
	}
}

func TestAColorIsMovedNoFurtherThanItMustBe(t *testing.T) {
	blue, yellow := RGB{0, 0, 255}, RGB{255, 255, 0}
	if got := blue.Against(White, TextContrast); got != blue {
		t.Errorf("blue on white became %s", got)
	}
	for _, pair := range [][2]RGB{{yellow, White}, {blue, Black}, {White, White}, {Black, Black}} {
		moved := pair[0].Against(pair[1], TextContrast)
		if got := moved.Contrast(pair[1]); got < TextContrast || got > TextContrast+0.25 {
			t.Errorf("%s on %s became %s, with a contrast of %.2f", pair[0], pair[1], moved, got)
		}
	}
}
