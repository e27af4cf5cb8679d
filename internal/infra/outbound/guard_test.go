package outbound

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
)

func expectPermits(t *testing.T, allow []netip.Prefix, want bool, addresses string) {
	t.Helper()
	for text := range strings.FieldsSeq(addresses) {
		if Permits(allow, netip.MustParseAddr(text)) != want {
			t.Errorf("%s: permitted is %v", text, !want)
		}
	}
}

func TestOnlyPublicAddressesArePermitted(t *testing.T) {
	expectPermits(t, nil, true, `11.0.0.1 100.128.0.1 172.32.0.1 223.255.255.1 2a00::1
		::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::1`)
	expectPermits(t, nil, false, `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.2 169.254.1.1 172.31.255.255 192.0.0.8
		192.0.2.1 192.168.1.1 198.19.0.1 224.0.0.1 240.0.0.1 255.255.255.255
		:: ::1 fe80::1 fe80::1%eth0 fec0::1 fd00::1 ff02::1 100::1 2001:db8::1 2001:db8::1%eth0`)
	if Permits(nil, netip.Addr{}) {
		t.Error("the zero address is permitted")
	}
}

func TestPrivateAddressCannotHideInIPv6(t *testing.T) {
	expectPermits(t, nil, false, `::ffff:10.0.0.1 ::10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::10.0.0.1
		2002:a00:1::1 2001:0:b00:1::f5ff:fffe`)
}

func TestAllowedNetworksArePermittedAndNoOthers(t *testing.T) {
	allow := []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("fd00::/64")}
	expectPermits(t, allow, true, "10.1.2.3 ::ffff:10.1.2.3 fd00::1 11.0.0.1")
	expectPermits(t, allow, false, "10.2.0.1 fd01::1 127.0.0.1")
}

func TestGuardedClientReachesLoopbackOnlyWhenAllowed(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer server.Close()

	for _, url := range []string{server.URL, strings.Replace(server.URL, "127.0.0.1", "localhost", 1)} {
		calls.Store(0)
		if _, _, err := fetch(t, NewGuardedClient(nil), url); !errors.Is(err, ErrForbidden) || calls.Load() != 0 {
			t.Errorf("%s: got %v after %d calls", url, err, calls.Load())
		}
		allowed := NewGuardedClient([]netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")})
		if status, _, err := fetch(t, allowed, url); err != nil || status != http.StatusOK {
			t.Errorf("%s, allowed: got %d, %v", url, status, err)
		}
	}
}

func TestPlainHTTPGoesOnlyToListedAddresses(t *testing.T) {
	allow := []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("11.1.0.0/16")}
	for host, want := range map[string][2]bool{
		"10.1.2.3": {true, true}, "[::ffff:10.1.2.3]": {true, true}, "11.1.2.3": {true, true},
		"11.0.0.1": {true, false}, "[2a00::1]": {true, false}, "[64:ff9b::11.0.0.1]": {true, false},
		"10.2.0.1": {},
	} {
		for i, scheme := range []string{"https", "http"} {
			err := checkPeer(allow, scheme, netip.MustParseAddr(strings.Trim(host, "[]")))
			saving := NewGuarded(allow).CheckURL(scheme + "://" + host)
			if errors.Is(err, ErrForbidden) == want[i] || (saving == nil) != want[i] {
				t.Errorf("%s to %s: got %v, and on saving %v", scheme, host, err, saving)
			}
		}
	}
}

func TestEachConnectionIsCheckedForItsOwnScheme(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	// The mock is judged as if its address were public.
	client := newGuardedClient(func(scheme string, _ netip.Addr) error {
		return checkPeer([]netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}, scheme, netip.MustParseAddr("11.0.0.1"))
	})
	client.Transport.(transportByScheme).secure.TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
	defer client.CloseIdleConnections()

	if status, _, err := fetch(t, client, server.URL); err != nil || status != http.StatusOK {
		t.Errorf("https: got %d, %v", status, err)
	}
	if _, _, err := fetch(t, client, strings.Replace(server.URL, "https", "http", 1)); !errors.Is(err, cleartextError{}) {
		t.Errorf("http: got %v", err)
	}
}

func TestGuardedClientUsesNoProxy(t *testing.T) {
	if both := NewGuardedClient(nil).Transport.(transportByScheme); both.secure.Proxy != nil || both.plain.Proxy != nil {
		t.Error("a proxy would resolve names out of the guard's sight")
	}
}

func TestURLIsJudgedWithoutConnecting(t *testing.T) {
	closed, open := NewGuarded(nil), NewGuarded([]netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")})
	for url, want := range map[string][2]bool{
		"https://example.com/hook?key=1": {true, true},
		"http://siem:8080/":              {false, true},
		"http://10.1.2.3/":               {false, true},
		"https://10.2.0.1/":              {},
		"https://[::ffff:10.2.0.1]/":     {},
		"https://LOCALHOST/":             {},
		"http://1.1.1.1/":                {},
		"https://user:pw@example.com/":   {},
		"https://example.com:0/":         {},
		"gopher://example.com/":          {},
	} {
		if got := [2]bool{closed.CheckURL(url) == nil, open.CheckURL(url) == nil}; got != want {
			t.Errorf("%s passes without and with a listed network: %v, want %v", url, got, want)
		}
	}
}
