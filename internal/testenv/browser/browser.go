// Package browser drives a real Chromium as a person would: it finds fields by
// their labels and buttons by their words. A script error, a violation of a content
// security policy or a file that does not load fails the test.
package browser

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// stepLimit only keeps a broken test from hanging, and says nothing about speed.
const stepLimit = 90 * time.Second

// Start starts a browser with a fresh profile, and returns its tab. The browser
// ends with the test.
func Start(t testing.TB) *Tab {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves the browser out")
	}
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(testenv.Program(t, "chromium", "chromium", "chromium-browser", "google-chrome")),
		chromedp.UserDataDir(t.TempDir()),
		chromedp.WindowSize(desktop.width, desktop.height),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("hide-scrollbars", true),
		// Animations and an address bar that nobody sees are much of a test's cost.
		chromedp.Flag("force-prefers-reduced-motion", true),
		chromedp.Flag("disable-features", "WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
	}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	allocator, kill := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(kill)
	return open(allocator, t)
}

// NewTab opens another tab, which shares this one's cookies.
func (tab *Tab) NewTab() *Tab {
	tab.t.Helper()
	return open(tab.ctx, tab.t)
}

func open(parent context.Context, t testing.TB) *Tab {
	t.Helper()
	errors := &console{}
	ctx, cancel := chromedp.NewContext(parent, chromedp.WithListener(errors.note))
	t.Cleanup(func() {
		for _, problem := range errors.problems() {
			t.Errorf("the browser reported: %s", problem)
		}
		// A browser that is killed leaves helpers writing to its profile.
		_ = chromedp.Cancel(ctx)
		cancel()
	})
	// The first call starts the browser, which then lives as long as that call's context.
	testenv.Must(t, chromedp.Do(ctx))
	return &Tab{t: t, ctx: ctx, scope: "body"}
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
