package look

import (
	"fmt"

	"github.com/doorward-auth/doorward/internal/infra/color"
)

// The colour of a card in static/theme.css. No background there is further from it
// than the tints that are made here, so text that is readable on those is readable on all.
var (
	lightSurface = color.White
	darkSurface  = color.RGB{R: 0x16, G: 0x18, B: 0x1e}
)

const greyLinkContrast = 13

// stylesheet overrides the variables of static/theme.css with shades of a colour.
func stylesheet(selector string, brand color.RGB) []byte {
	return fmt.Appendf(nil, "%[1]s { %[2]s }\n@media (prefers-color-scheme: dark) {\n  %[1]s { %[3]s }\n}\n",
		selector, palette(brand, lightSurface), palette(brand, darkSurface))
}

// palette fills buttons with the very colour, and bends it only where it is text or an edge.
func palette(brand, surface color.RGB) string {
	edge := brand.Against(surface, color.EdgeContrast)
	soft := surface.Mix(edge, 0.1)
	accent := brand.Against(soft, color.TextContrast)
	if brand.IsGrey() {
		// A link with no hue must not be taken for the muted text beside it.
		accent = brand.Against(soft, greyLinkContrast)
	}
	// A button's sheen would lighten what is behind its text.
	return fmt.Sprintf("--ink: %[1]s; --ink-hover: %[2]s; --ink-edge: %[3]s; --on-ink: %[4]s; --sheen: transparent; "+
		"--accent: %[5]s; --accent-soft: %[6]s; --glow: %[1]s1f; --arch: %[5]s14; --halo: %[1]s40; --avatar: %[1]s; --on-avatar: %[4]s;",
		brand, hover(brand), edge, brand.Text(), accent, soft)
}

// hover moves a button's colour towards that of its text if it can spare the contrast,
// since black cannot be darkened, and away from it otherwise.
func hover(button color.RGB) color.RGB {
	const shift = 0.12
	text := button.Text()
	if nearer := button.Mix(text, shift); nearer.Contrast(text) >= color.TextContrast {
		return nearer
	}
	return button.Mix(text.Text(), shift)
}
