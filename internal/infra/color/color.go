// Package color does the arithmetic that keeps text readable beside a colour that
// somebody else chose. Contrast is that of WCAG 2.2.
package color

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// The least contrast that level AA allows for text, and for the edge of a control.
const (
	TextContrast = 4.5
	EdgeContrast = 3
)

// RGB is an opaque sRGB colour.
type RGB struct{ R, G, B uint8 }

// The ends of the scale. One of them is readable on any colour.
var (
	Black = RGB{}
	White = RGB{255, 255, 255}
)

// Parse reads #rrggbb.
func Parse(text string) (c RGB, ok bool) {
	digits, marked := strings.CutPrefix(text, "#")
	channels, err := hex.DecodeString(digits)
	if !marked || err != nil || len(channels) != 3 {
		return RGB{}, false
	}
	return RGB{channels[0], channels[1], channels[2]}, true
}

// String returns #rrggbb.
func (c RGB) String() string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }

// Mix returns the colour that lies a share of the way, 0 to 1, from c to other.
func (c RGB) Mix(other RGB, share float64) RGB {
	mix := func(from, to uint8) uint8 {
		return uint8(math.Round(float64(from) + (float64(to)-float64(from))*share))
	}
	return RGB{mix(c.R, other.R), mix(c.G, other.G), mix(c.B, other.B)}
}

// Contrast returns the contrast between two colours, from 1 to 21.
func (c RGB) Contrast(other RGB) float64 {
	a, b := c.luminance(), other.luminance()
	return (max(a, b) + 0.05) / (min(a, b) + 0.05)
}

// IsGrey reports whether c has next to no hue.
func (c RGB) IsGrey() bool { return max(c.R, c.G, c.B)-min(c.R, c.G, c.B) < 32 }

// Text returns the colour of text on c: white if that is readable, and black otherwise.
func (c RGB) Text() RGB {
	if c.Contrast(White) >= TextContrast {
		return White
	}
	return Black
}

// Against returns c, darkened or lightened just enough to have that contrast with a
// background. If no shade has, it is black or white, which has TextContrast at least.
func (c RGB) Against(background RGB, contrast float64) RGB {
	const steps = 100
	end := background.Text()
	for step := range steps {
		if moved := c.Mix(end, float64(step)/steps); moved.Contrast(background) >= contrast {
			return moved
		}
	}
	return end
}

func (c RGB) luminance() float64 {
	linear := func(channel uint8) float64 {
		v := float64(channel) / 255
		if v <= 0.04045 {
			return v / 12.92
		}
		return math.Pow((v+0.055)/1.055, 2.4)
	}
	return 0.2126*linear(c.R) + 0.7152*linear(c.G) + 0.0722*linear(c.B)
}
