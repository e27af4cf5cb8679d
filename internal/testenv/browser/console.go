package browser

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// console gathers what a tab's developer console would show in red.
type console struct {
	mu        sync.Mutex
	entries   []entry
	documents []network.RequestID
	expected  []string
	foreign   []string
}

type entry struct {
	text string
	// request is set for an answer with an error status, or none at all.
	request network.RequestID
}

func (c *console) note(event any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch e := event.(type) {
	case *network.EventResponseReceived:
		if e.Type == network.ResourceTypeDocument {
			c.documents = append(c.documents, e.RequestID)
		}
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			c.entries = append(c.entries, entry{text: e.Entry.Text + " " + e.Entry.URL, request: e.Entry.NetworkRequestID})
		}
	case *runtime.EventExceptionThrown:
		c.entries = append(c.entries, entry{text: (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error()})
	case *runtime.EventConsoleAPICalled:
		if e.Type == "error" {
			text := []byte("console.error")
			for _, arg := range e.Args {
				text = fmt.Appendf(text, " %s%s", arg.Value, arg.Description)
			}
			c.entries = append(c.entries, entry{text: string(text)})
		}
	}
}

func (c *console) expect(path string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expected = append(c.expected, path)
}

// Overlook passes over what goes wrong on the pages of a site that is not under test.
func (tab *Tab) Overlook(address string) {
	site, err := url.Parse(address)
	testenv.Must(tab.t, err)
	tab.console.mu.Lock()
	defer tab.console.mu.Unlock()
	tab.console.foreign = append(tab.console.foreign, " "+site.Scheme+"://"+site.Host+"/")
}

// problems leaves out the statuses of pages themselves, which tests ask about.
func (c *console) problems() (texts []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		named := func(part string) bool { return strings.Contains(e.text, part) }
		expected := e.request != "" && slices.ContainsFunc(c.expected, named) || slices.ContainsFunc(c.foreign, named)
		if !expected && !slices.Contains(c.documents, e.request) {
			texts = append(texts, e.text)
		}
	}
	return texts
}
