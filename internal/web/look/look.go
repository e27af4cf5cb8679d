// Package look is what the doors that serve HTML have in common: the protecting
// headers, hashed assets, templates with the catalogue's words and the icons, and a
// tenant's brand.
//
// A door loads its Assets and Templates once, and gives each template a value that
// embeds a Frame. The policy allows no inline style or script, and whatever colour a
// tenant chooses, its pages keep the contrast of WCAG 2.2 AA.
package look

import (
	"net/http"
	"strconv"

	"github.com/doorward-auth/doorward/internal/web/wire"
)

// contentPolicy has no form-action: Chrome applies that to every redirect after a
// POST, so it would stop a sign-in on its way back to the application.
const contentPolicy = "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; img-src 'self' data:; " +
	"connect-src 'self'; manifest-src 'self'; base-uri 'none'; frame-ancestors 'none'"

// Media types are spelled out, as package mime would ask the host system.
const (
	CSS        = "text/css; charset=utf-8"
	JavaScript = "text/javascript; charset=utf-8"
)

// How long a file may be kept. Forever is for one whose address changes with its content.
const (
	Forever = "public, max-age=31536000, immutable"
	ForADay = "public, max-age=86400"
	Briefly = "no-cache"
)

// Protect sets the headers that every answer to a browser has, a redirect too.
func Protect(h http.Header) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Frame-Options", "DENY")
	// Tokens in the address stay here. With no-referrer, forms would post with
	// "Origin: null", and be refused where there is no Sec-Fetch-Site.
	h.Set("Referrer-Policy", "same-origin")
}

// Redirect sends a browser on. It does without http.Redirect, which would rewrite an
// address after it has been checked.
func Redirect(c *wire.Call, location string) {
	Protect(c.W.Header())
	c.W.Header().Set("Location", location)
	c.W.WriteHeader(http.StatusSeeOther)
}

// ServeFile answers with a file that a page loads.
func ServeFile(c *wire.Call, contentType, caching string, content []byte) {
	// A worker runs under the policy of its own file, not that of its page.
	Protect(c.W.Header())
	write(c, contentType, caching, content)
}

func write(c *wire.Call, contentType, caching string, content []byte) {
	header := c.W.Header()
	header.Set("Content-Type", contentType)
	header.Set("Content-Length", strconv.Itoa(len(content)))
	header.Set("Cache-Control", caching)
	// A write fails only when there is nobody left to tell.
	_, _ = c.W.Write(content)
}
