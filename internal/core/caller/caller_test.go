package caller_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

func from(tenantID, ip string) caller.Caller {
	return caller.New(&tenant.Tenant{ID: tenantID}, caller.API, netip.MustParseAddr(ip), "")
}

func TestStrangeUserAgentIsRepaired(t *testing.T) {
	for input, want := range map[string]string{
		"Mozilla/5.0 (X11; Linux) Café": "Mozilla/5.0 (X11; Linux) Café",
		"a\x00b\r\n\x1b[2J":             "a\uFFFDb\uFFFD\uFFFD\uFFFD[2J",
		"caf\xe9":                       "caf\uFFFD",
		"\u202Eexe":                     "\uFFFDexe",
		strings.Repeat("a", 9000):       strings.Repeat("a", 512),
		strings.Repeat("a", 511) + "é":  strings.Repeat("a", 511),
		strings.Repeat("\xff", 512):     strings.Repeat("\uFFFD", 170),
	} {
		if got := caller.New(nil, caller.API, netip.Addr{}, input).UserAgent; got != want {
			t.Errorf("%.40q became %q, want %q", input, got, want)
		}
	}
}

func TestAddressHasOneSpellingAndACommandHasNone(t *testing.T) {
	for want, c := range map[string]caller.Caller{
		"192.0.2.1":   from("acme", "::ffff:192.0.2.1"),
		"fe80::1":     from("acme", "fe80::1%eth0"),
		"2001:db8::1": from("acme", "2001:DB8:0::1"),
		"":            caller.New(nil, caller.Command, netip.Addr{}, ""),
	} {
		if got := c.Address(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLimitsCountAnIPv4AddressOrAnIPv6NetworkWithinATenant(t *testing.T) {
	for _, c := range []struct {
		a, b caller.Caller
		same bool
	}{
		{from("acme", "192.0.2.1"), from("acme", "::ffff:192.0.2.1"), true},
		{from("acme", "192.0.2.0"), from("acme", "192.0.2.1"), false},
		{from("acme", "::ffff:192.0.2.0"), from("acme", "::ffff:192.0.2.1"), false},
		{from("acme", "2001:db8::1"), from("acme", "2001:db8::ffff:ffff:ffff:ffff"), true},
		{from("acme", "2001:db8::1"), from("acme", "2001:db8:0:1::1"), false},
		{from("acme", "192.0.2.1"), from("other", "192.0.2.1"), false},
	} {
		if (c.a.Source() == c.b.Source()) != c.same {
			t.Errorf("%v counts as %q and %v as %q", c.a.IP, c.a.Source(), c.b.IP, c.b.Source())
		}
	}
}
