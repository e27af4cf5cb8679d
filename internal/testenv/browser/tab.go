package browser

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// Tab is one tab of a browser. Its methods end the test when they fail.
type Tab struct {
	t       testing.TB
	ctx     context.Context
	scope   string
	console *console
}

// Within returns the same tab, looking only inside what a CSS selector finds.
func (tab *Tab) Within(selector string) *Tab {
	narrowed := *tab
	narrowed.scope = selector
	return &narrowed
}

// Open goes to an address, and returns the status of the page that it ends at.
func (tab *Tab) Open(url string) int {
	tab.t.Helper()
	return tab.load(chromedp.Navigate(url))
}

// Reload loads the page again, and returns the status of the page that it ends at.
func (tab *Tab) Reload() int {
	tab.t.Helper()
	return tab.load(call(page.Reload, page.ReloadParams{}))
}

// Leave goes to an empty page. Call it before stopping a server in the middle of a test:
// a page that has loaded may yet ask for its icon, or its scripts for anything.
func (tab *Tab) Leave() {
	tab.t.Helper()
	Run(tab, chromedp.Navigate("about:blank"))
}

// Fill replaces the content of the field whose label begins with those words.
func (tab *Tab) Fill(label, text string) {
	tab.t.Helper()
	tab.Click(label)
	Evaluate[chromedp.Void](tab, `document.activeElement.select()`)
	Run(tab, call(input.InsertText, input.InsertTextParams{Text: text}))
}

// Choose picks the option that has those words in the menu whose label begins with label.
func (tab *Tab) Choose(label, words string) {
	tab.t.Helper()
	if !Evaluate[bool](tab, tab.controlOf(label)+fmt.Sprintf(`const option = [...control.options].find((o) => o.text === %q); !!option && (option.selected = true) }`, words)) {
		tab.t.Fatalf("%q has no option %q", label, words)
	}
}

// Upload chooses a file for the field whose label begins with those words.
func (tab *Tab) Upload(label string, content []byte) {
	tab.t.Helper()
	Evaluate[bool](tab, tab.controlOf(label)+fmt.Sprintf(`const chosen = new DataTransfer();
		chosen.items.add(new File([Uint8Array.from(atob(%q), (c) => c.charCodeAt(0))], "upload"));
		control.files = chosen.files;
		control.dispatchEvent(new Event("change")) }`, base64.StdEncoding.EncodeToString(content)))
}

// controlOf opens a block of JavaScript in which control is a label's.
func (tab *Tab) controlOf(label string) string {
	return fmt.Sprintf(`{ const { control } = [...document.querySelector(%q).querySelectorAll("label")].find((e) => e.textContent.startsWith(%q));`, tab.scope, label)
}

// Click clicks the button, link or label that begins with those words.
func (tab *Tab) Click(words string) {
	tab.t.Helper()
	Run(tab, tab.click(words))
}

// Press is Click for what leads to another page. It returns that page's status.
func (tab *Tab) Press(words string) int {
	tab.t.Helper()
	return tab.load(tab.click(words))
}

// Submit fills in the first form that has those fields, by name and value in turn, and sends
// it. It is for other programs' pages, whose labels are not ours to rely on.
func (tab *Tab) Submit(pairs ...string) int {
	tab.t.Helper()
	encoded, err := json.Marshal(append([]string{}, pairs...))
	testenv.Must(tab.t, err)
	return tab.load(call(runtime.Evaluate, runtime.EvaluateParams{Expression: fmt.Sprintf(`{ const pairs = %s;
		const form = [...document.forms].find((f) => !pairs.length || f.elements[pairs[0]]);
		for (let i = 0; i < pairs.length; i += 2) form.elements[pairs[i]].value = pairs[i + 1];
		form.submit() }`, encoded)}))
}

// DisableScripts turns the pages' JavaScript off.
func (tab *Tab) DisableScripts() {
	tab.t.Helper()
	Run(tab, call(emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true}))
}

// BeforeScripts has JavaScript run in every page that the tab loads from now on,
// before the page's own.
func (tab *Tab) BeforeScripts(source string) {
	tab.t.Helper()
	Run(tab, call(page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: source}))
}

// ExpectRefusals lets scripts get error statuses from addresses that contain path.
func (tab *Tab) ExpectRefusals(path string) { tab.console.expect(path) }

// URL returns the address of the page.
func (tab *Tab) URL() string {
	tab.t.Helper()
	return Evaluate[string](tab, `location.href`)
}

// Text returns the text that the page shows.
func (tab *Tab) Text() string {
	tab.t.Helper()
	return Evaluate[string](tab, fmt.Sprintf(`document.querySelector(%q).innerText`, tab.scope))
}

// WantURL ends the test unless the page has that address.
func (tab *Tab) WantURL(url string) {
	tab.t.Helper()
	if got := tab.URL(); got != url {
		tab.t.Fatalf("the browser is at %s, want %s:\n%s", got, url, tab.Text())
	}
}

// WantText ends the test unless the page shows those words.
func (tab *Tab) WantText(words string) {
	tab.t.Helper()
	if text := tab.Text(); !strings.Contains(text, words) {
		tab.t.Fatalf("%s does not show %q:\n%s", tab.URL(), words, text)
	}
}

// WaitForText waits until a script has made the page show those words, or has led
// to one that does.
func (tab *Tab) WaitForText(words string) {
	tab.t.Helper()
	shown := chromedp.Evaluate[bool](fmt.Sprintf(`document.readyState === "complete" && document.querySelector(%q).innerText.includes(%q)`, tab.scope, words))
	var seen bool
	defer func() {
		if !seen {
			tab.t.Logf("%s shows:\n%s", tab.URL(), tab.Text())
		}
	}()
	testenv.Eventually(tab.t, fmt.Sprintf("the page shows %q", words), func() bool {
		// The question fails while one page is giving way to the next.
		seen, _ = chromedp.Run(tab.ctx, shown)
		return seen
	})
}

func (tab *Tab) click(words string) chromedp.Action[chromedp.Void] {
	tab.t.Helper()
	Run(tab, call(page.BringToFront, cdp.Empty{}))
	// A move is handled with the next frame, in which a new page also scrolls to its
	// autofocus. Measuring before that would click where the target no longer is.
	Run(tab, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, 1, 1))
	centre := Evaluate[[]float64](tab, fmt.Sprintf(`(() => {
		const target = [...document.querySelector(%q).querySelectorAll("button, a, label, summary")]
			.find((e) => e.checkVisibility() && (e.ariaLabel ?? e.innerText).trim().startsWith(%q));
		if (!target) return [];
		target.scrollIntoView({block: "center"});
		const box = target.getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	})()`, tab.scope, words))
	if len(centre) == 0 {
		tab.t.Fatalf("%s has no %q to click:\n%s", tab.URL(), words, tab.Text())
	}
	return chromedp.MouseClickXY(centre[0], centre[1])
}

func (tab *Tab) load(trigger chromedp.Action[chromedp.Void]) int {
	tab.t.Helper()
	return Run(tab, func(ctx context.Context, _ *chromedp.Target) (int, error) {
		response, err := chromedp.RunResponse(ctx, trigger)
		if response == nil {
			return 0, err
		}
		return int(response.Status), err
	})
}

// call makes an action of a command of the DevTools protocol.
func call[P, R any](command cdp.Command[P, R], params P) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, command, params)
		return err
	})
}
