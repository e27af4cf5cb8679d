package browser_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestMain(m *testing.M) { browser.Main(m) }

// witness notes the errors that would have failed a test.
type witness struct {
	testing.TB
	errors []string
}

func (w *witness) Errorf(format string, args ...any) {
	w.errors = append(w.errors, fmt.Sprintf(format, args...))
}

func TestABrokenPageFailsItsTest(t *testing.T) {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Security-Policy", "style-src 'none'")
		w.WriteHeader(http.StatusNotFound)
		_, _ = io.WriteString(w, `<!doctype html><button style="color: red">`+strings.Repeat("wide", 50)+
			`</button><img src="/gone.png"><script>console.error("logged"); throw new Error("thrown")</script>`)
	}))
	t.Cleanup(site.Close)

	w := &witness{TB: t}
	var opened bool
	// Cleanups run last to first, so this one follows the browser's own.
	t.Cleanup(func() {
		reported := strings.Join(w.errors, "\n")
		for _, want := range []string{"Content Security Policy", "gone.png", "logged", "thrown", "wider than"} {
			if opened && !strings.Contains(reported, want) {
				t.Errorf("%q is not among the reports:\n%s", want, reported)
			}
		}
	})
	tab := browser.Start(w)
	tab.Open(site.URL)
	opened = true
	tab.WantFit()
}

func TestAServerThatEndsWithTheTestBreaksNoPage(t *testing.T) {
	tab := browser.Start(t)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!doctype html><title>Up</title>")
	}))
	t.Cleanup(func() {
		site.Close()
		// The console hears of a failure after the script does, and of the first before the second ends.
		for range 2 {
			if !browser.Evaluate[bool](tab, `fetch("/late").then(() => false, () => true)`) {
				t.Error("the server still answers")
			}
		}
	})
	tab.Open(site.URL)
}
