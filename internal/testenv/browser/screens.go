package browser

import (
	"os"
	"path/filepath"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/testenv"
)

type screen struct {
	name          string
	width, height int
	scale         float64
}

var (
	desktop = screen{"desktop", 1280, 860, 1}
	phone   = screen{"phone", 390, 844, 2}
	// narrowest is the width down to which WCAG asks that nothing scroll sideways.
	narrowest = screen{"narrowest", 320, 568, 1}
)

func (tab *Tab) resize(s screen) {
	tab.t.Helper()
	Run(tab, chromedp.EmulateViewport(int64(s.width), int64(s.height), chromedp.EmulateScale(s.scale)))
}

// UsePhone gives the tab a phone's screen, until the next WantFit, LookAt or Screenshot.
func (tab *Tab) UsePhone() {
	tab.t.Helper()
	tab.resize(phone)
}

// WantFit fails the test if anything sticks out of the narrowest screen.
func (tab *Tab) WantFit() {
	tab.t.Helper()
	tab.resize(narrowest)
	defer tab.resize(desktop)
	outside := Evaluate[string](tab, `[...document.body.querySelectorAll("*")].find((e) => {
		const box = e.getBoundingClientRect();
		return box.left < 0 || box.right > document.documentElement.clientWidth;
	})?.outerHTML ?? ""`)
	if outside != "" {
		tab.t.Errorf("%s is wider than %d pixels at %.300s", tab.URL(), narrowest.width, outside)
	}
}

// Screenshot saves the page as a desktop and a phone show it, light and dark, if
// DOORWARD_TEST_SCREENSHOTS names a directory.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	dir := os.Getenv("DOORWARD_TEST_SCREENSHOTS")
	if dir == "" {
		return
	}
	testenv.Must(tab.t, os.MkdirAll(dir, 0o750))
	Run(tab, call(emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}))
	for _, s := range []screen{phone, desktop} {
		tab.resize(s)
		for _, scheme := range []string{"dark", "light"} {
			Run(tab, call(emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
				{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"},
			}}))
			Evaluate[chromedp.Void](tab, `scrollTo(0, 0)`)
			file := filepath.Join(dir, name+"-"+s.name+"-"+scheme+".png")
			testenv.Must(tab.t, os.WriteFile(file, Run(tab, chromedp.FullScreenshot(100)), 0o600))
		}
	}
}
