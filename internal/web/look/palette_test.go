package look

import (
	"maps"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/color"
	"github.com/doorward-auth/doorward/internal/testenv"
)

var opaqueVariable = regexp.MustCompile(`--([a-z-]+): (#[0-9a-f]{3}|#[0-9a-f]{6});`)

// schemes returns the colours that a stylesheet sets, for light and for dark.
func schemes(t *testing.T, css []byte) (both [2]map[string]color.RGB) {
	t.Helper()
	for i, part := range strings.SplitN(string(css), "prefers-color-scheme: dark", 2) {
		both[i] = map[string]color.RGB{}
		for _, match := range opaqueVariable.FindAllStringSubmatch(part, -1) {
			hex, err := tenant.ParseColor(match[2])
			testenv.Must(t, err)
			both[i][match[1]], _ = color.Parse(hex)
		}
	}
	return both
}

// brands returns a grid over all colours, every grey, and some at random.
func brands() (all []color.RGB) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 256 {
		all = append(all, color.RGB{R: uint8(i), G: uint8(i), B: uint8(i)})
	}
	for i := range 6 * 6 * 6 {
		all = append(all, color.RGB{R: uint8(i / 36 * 51), G: uint8(i / 6 % 6 * 51), B: uint8(i % 6 * 51)})
	}
	for range 2000 {
		n := random.Uint32()
		all = append(all, color.RGB{R: uint8(n >> 16), G: uint8(n >> 8), B: uint8(n)})
	}
	return all
}

// This reads the stylesheets as they are served, so a change to the theme is checked too.
func TestAnyBrandColorKeepsTheContrastOfLevelAA(t *testing.T) {
	css, err := shared.ReadFile("static/theme.css")
	testenv.Must(t, err)
	theme := schemes(t, css)
	for _, brand := range brands() {
		for scheme, own := range schemes(t, stylesheet(":root", brand)) {
			colors := maps.Clone(theme[scheme])
			maps.Copy(colors, own)
			want := func(least float64, front string, backs ...string) {
				t.Helper()
				for _, back := range backs {
					f, hasFront := colors[front]
					b, hasBack := colors[back]
					if !hasFront || !hasBack || f.Contrast(b) < least {
						t.Fatalf("with %s, %s (%s) on %s (%s) has a contrast of %.2f", brand, front, f, back, b, f.Contrast(b))
					}
				}
			}
			want(4.5, "on-ink", "ink", "ink-hover")
			want(4.5, "on-avatar", "avatar")
			want(4.5, "accent", "page", "surface", "sunken", "field", "accent-soft")
			want(4.5, "text", "accent-soft")
			want(4.5, "muted", "accent-soft")
			want(3, "ink-edge", "surface")
			if brand.IsGrey() {
				want(1.8, "accent", "muted")
			}
			if colors["ink"] != brand || colors["ink-hover"] == brand {
				t.Fatalf("with %s, a button is %s, and %s under the pointer", brand, colors["ink"], colors["ink-hover"])
			}
		}
	}
}
