package browser

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// console gathers what a tab's developer console would show in red.
type console struct {
	mu        sync.Mutex
	entries   []entry
	documents []network.RequestID
	expected  []string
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

// problems leaves out the statuses of pages themselves, which tests ask about.
func (c *console) problems() (texts []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		expected := e.request != "" && slices.ContainsFunc(c.expected, func(path string) bool { return strings.Contains(e.text, path) })
		if !expected && !slices.Contains(c.documents, e.request) {
			texts = append(texts, e.text)
		}
	}
	return texts
}
