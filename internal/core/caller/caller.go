// Package caller describes where a request comes from, in terms that hold for
// every door. Each rule in the core takes one.
package caller

import (
	"net/netip"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// Door is a way into the core.
type Door string

// The doors, named as the audit log shows them.
const (
	API     Door = "api"
	FormAPI Door = "form-api"
	OAuth   Door = "oauth"
	Pages   Door = "pages"
	Console Door = "console"
	Command Door = "command"
	Job     Door = "job"
)

const maxUserAgent = 512

// Caller is the origin of one request.
type Caller struct {
	Tenant *tenant.Tenant
	Door   Door
	// IP is the zero Addr for a command.
	IP        netip.Addr
	UserAgent string
}

// New returns a Caller whose user agent is fit to store and show. A strange one
// is repaired, not refused, as the person behind it did not choose it.
func New(t *tenant.Tenant, door Door, ip netip.Addr, userAgent string) Caller {
	// Map also turns bytes that are not UTF-8, such as a character that the limit
	// cut in half, into U+FFFD.
	userAgent = strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, userAgent[:min(len(userAgent), maxUserAgent)])
	// Repairs can triple the length.
	userAgent = strings.ToValidUTF8(userAgent[:min(len(userAgent), maxUserAgent)], "")
	return Caller{Tenant: t, Door: door, IP: ip.Unmap().WithZone(""), UserAgent: userAgent}
}

// Address returns the IP address as text, or "" if there is none.
func (c Caller) Address() string {
	if !c.IP.IsValid() {
		return ""
	}
	return c.IP.String()
}

// Source is the key under which limits per address count this caller.
func (c Caller) Source() string { return c.Tenant.ID + " " + Network(c.IP).String() }

// Network returns the addresses that count as one with ip. An IPv6 subscriber
// has a whole /64 to pick from.
func Network(ip netip.Addr) netip.Prefix {
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
}
