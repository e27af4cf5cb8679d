package servertest

import (
	"html"
	"regexp"
	"strings"
	"testing"
)

// WantRedirect ends the test unless the answer is a 303 to that location.
func (r *Response) WantRedirect(location string) {
	r.t.Helper()
	if got := r.Want(303).Header.Get("Location"); got != location {
		r.t.Fatalf("%s: redirected to %q, want %q", r.request, got, location)
	}
}

// WantIn ends the test unless the page has all of the parts.
func (r *Response) WantIn(parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.Body, part) {
			r.t.Fatalf("%s: the page lacks %q:\n%s", r.request, part, r.Body)
		}
	}
}

// WantNotIn ends the test if the page has any of the parts.
func (r *Response) WantNotIn(parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		if strings.Contains(r.Body, part) {
			r.t.Fatalf("%s: the page has %q:\n%s", r.request, part, r.Body)
		}
	}
}

// All returns what the pattern's group matches in the page, wherever it does.
func (r *Response) All(pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(r.Body, -1) {
		found = append(found, html.UnescapeString(match[1]))
	}
	return found
}

// PageOf lets HTML that came another way, as in a mail, be checked like a page.
func PageOf(t testing.TB, html string) *Response { return &Response{Body: html, t: t} }
