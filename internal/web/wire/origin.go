package wire

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

// Origin returns a URL's origin, as browsers write it.
func Origin(u *url.URL) string { return u.Scheme + "://" + u.Host }

// allowOrigin lets a script on a listed origin read the answer.
func (c *Call) allowOrigin() {
	header := c.W.Header()
	header.Set("Vary", "Origin")
	if c.fromListedOrigin() {
		header.Set("Access-Control-Allow-Origin", c.R.Header.Get("Origin"))
		header.Set("Access-Control-Allow-Credentials", "true")
		header.Set("Access-Control-Expose-Headers", "Retry-After, WWW-Authenticate")
	}
}

// AllowAnyOrigin lets any script read the answer, if it has sent no cookie.
func (c *Call) AllowAnyOrigin() {
	if header := c.W.Header(); header.Get("Access-Control-Allow-Origin") == "" {
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Access-Control-Expose-Headers", "Retry-After, WWW-Authenticate")
	}
}

func (c *Call) fromListedOrigin() bool {
	return slices.Contains(c.Tenant().Policy.CORSOrigins, c.R.Header.Get("Origin"))
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

func (c *Call) answerPreflight(methods string, public bool) error {
	if !public && !c.fromListedOrigin() {
		return refusal.CrossOrigin
	}
	header := c.W.Header()
	header.Set("Access-Control-Allow-Methods", methods)
	// Applications add headers of their own, such as those for tracing.
	header.Set("Access-Control-Allow-Headers", c.R.Header.Get("Access-Control-Request-Headers"))
	header.Set("Access-Control-Max-Age", "600")
	c.W.WriteHeader(http.StatusNoContent)
	return nil
}

// Setup returns the caller's claim to be the operator, with the token they sent.
func (c *Call) Setup(token string) account.Setup {
	return account.Setup{Token: token, Local: isLocal(c.R)}
}

// isLocal reports whether a request shows no sign of having begun elsewhere. The
// Host counts because a page on any site can make its own name resolve to loopback.
func isLocal(r *http.Request) bool {
	for name := range r.Header {
		if name = strings.ToLower(name); name == "via" || strings.Contains(name, "forwarded") || strings.HasSuffix(name, "-ip") {
			return false
		}
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host {
		return false
	}
	return parseAddress(r.RemoteAddr).IsLoopback() && config.IsLoopback((&url.URL{Host: r.Host}).Hostname())
}

// clientAddress follows X-Forwarded-For from its end for as long as each hop is a
// trusted proxy. What stands further left, the client wrote.
func clientAddress(r *http.Request, proxies []netip.Prefix) netip.Addr {
	client := parseAddress(r.RemoteAddr)
	trusted := func() bool {
		return slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(client) })
	}
	if !trusted() {
		return client
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		next := parseAddress(hop)
		if !next.IsValid() || !trusted() {
			break
		}
		client = next
	}
	return client
}

// parseAddress reads an IP address as proxies write them: with or without a port,
// brackets or quotes.
func parseAddress(text string) netip.Addr {
	text = strings.Trim(text, " \t\"")
	withPort, err := netip.ParseAddrPort(text)
	addr := withPort.Addr()
	if err != nil {
		addr, _ = netip.ParseAddr(strings.Trim(text, "[]"))
	}
	return addr.Unmap().WithZone("")
}
