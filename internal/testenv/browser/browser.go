// Package browser drives a real Chromium as a person would: it finds fields by
// their labels and buttons by their words. A script error, a violation of a content
// security policy or a file that does not load fails the test.
package browser

import (
	"context"
	"errors"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// stepLimit only keeps a broken test from hanging, and says nothing about speed.
const stepLimit = 90 * time.Second

// chromium is the one process that a test binary's browsers share, as starting it
// costs more than most tests do.
var chromium struct {
	start sync.Once
	ctx   context.Context
	err   error
	stop  func()
}

// Main runs the tests of a package that calls Start, and then ends Chromium. Call it
// from TestMain.
func Main(m *testing.M) {
	chromium.stop = func() {}
	m.Run()
	chromium.stop()
}

// Start returns the tab of a new browser, which shares no cookie, storage or
// permission with any other, and ends with the test.
func Start(t testing.TB) *Tab {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves the browser out")
	}
	program := testenv.Program(t, "chromium", "chromium", "chromium-browser", "google-chrome")
	chromium.start.Do(func() { chromium.err = launch(program) })
	testenv.Must(t, chromium.err)
	return open(chromium.ctx, t, chromedp.WithNewBrowserContext())
}

func launch(program string) error {
	if chromium.stop == nil {
		return errors.New("the package's TestMain must call browser.Main")
	}
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(program),
		chromedp.WindowSize(desktop.width, desktop.height),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("hide-scrollbars", true),
		// Whatever a page asks for, no test reaches past this machine.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1"),
		// Animations and an address bar that nobody sees are much of a test's cost.
		chromedp.Flag("force-prefers-reduced-motion", true),
		chromedp.Flag("disable-features", "WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
	}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	allocator, kill := chromedp.NewExecAllocator(context.Background(), options...)
	chromium.ctx, _ = chromedp.NewContext(allocator)
	chromium.stop = func() {
		// A browser that is killed leaves helpers writing to its profile.
		_ = chromedp.Cancel(chromium.ctx)
		kill()
	}
	// The first call starts the browser, which then lives as long as that call's context.
	return chromedp.Do(chromium.ctx)
}

// NewTab opens another tab, which shares this one's cookies.
func (tab *Tab) NewTab() *Tab {
	tab.t.Helper()
	return open(tab.ctx, tab.t)
}

func open(parent context.Context, t testing.TB, options ...chromedp.ContextOption) *Tab {
	t.Helper()
	reported := &console{}
	note := func(event any) {
		// Servers stop once a test's body has ended, in any order, while its pages still ask them things.
		if t.Context().Err() == nil {
			reported.note(event)
		}
	}
	ctx, cancel := chromedp.NewContext(parent, append(options, chromedp.WithListener(note))...)
	t.Cleanup(func() {
		for _, problem := range reported.problems() {
			t.Errorf("the browser reported: %s", problem)
		}
		cancel()
	})
	testenv.Must(t, chromedp.Do(ctx))
	return &Tab{t: t, ctx: ctx, scope: "body", console: reported}
}

// Run runs any action in a tab, and ends the test if it fails.
func Run[T any](tab *Tab, action chromedp.Action[T]) T {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, stepLimit)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	testenv.Must(tab.t, err)
	return result
}

// Evaluate returns the value of a JavaScript expression, or of its promise.
func Evaluate[T any](tab *Tab, expression string) T {
	tab.t.Helper()
	return Run(tab, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}
