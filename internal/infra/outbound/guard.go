package outbound

import (
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"unicode/utf8"
)

// ErrForbidden is why a guarded client does not connect.
var ErrForbidden = errors.New("the address is not a public one, and OUTBOUND_ALLOW does not list it")

// cleartextError is ErrForbidden for a public address, which only https may reach.
type cleartextError struct{}

func (cleartextError) Error() string {
	return "the URL must be https, since OUTBOUND_ALLOW does not list its address"
}

func (cleartextError) Unwrap() error { return ErrForbidden }

// globalIPv6 holds every public IPv6 address. Outside it lie loopback, private,
// link-local and multicast ones, and most that carry an IPv4 address.
var globalIPv6 = netip.MustParsePrefix("2000::/3")

// special are the remaining ranges that lead to no public service.
var special = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),        // this host
	netip.MustParsePrefix("10.0.0.0/8"),       // private
	netip.MustParsePrefix("100.64.0.0/10"),    // carrier-grade NAT
	netip.MustParsePrefix("127.0.0.0/8"),      // loopback
	netip.MustParsePrefix("168.63.129.16/32"), // Azure's services for its own machines
	netip.MustParsePrefix("169.254.0.0/16"),   // link-local, where clouds keep credentials
	netip.MustParsePrefix("172.16.0.0/12"),    // private
	netip.MustParsePrefix("192.0.0.0/24"),     // protocol assignments
	netip.MustParsePrefix("192.0.2.0/24"),     // documentation
	netip.MustParsePrefix("192.88.99.0/24"),   // 6to4 relays
	netip.MustParsePrefix("192.168.0.0/16"),   // private
	netip.MustParsePrefix("198.18.0.0/15"),    // benchmarks
	netip.MustParsePrefix("198.51.100.0/24"),  // documentation
	netip.MustParsePrefix("203.0.113.0/24"),   // documentation
	netip.MustParsePrefix("224.0.0.0/3"),      // multicast, reserved and broadcast
	netip.MustParsePrefix("2001::/23"),        // protocol assignments, Teredo among them
	netip.MustParsePrefix("2001:db8::/32"),    // documentation
	netip.MustParsePrefix("3fff::/20"),        // documentation
}

var (
	nat64     = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour = netip.MustParsePrefix("2002::/16")
)

// NewGuardedClient returns a client with NewClient's limits, for addresses
// that users supply. It connects only where Permits says so and, for plain http,
// only within allow. Elsewhere it fails with an error that wraps ErrForbidden.
//
// The check is made on the resolved address as each connection opens, so a
// name cannot answer one way to the check and another to the call. No proxy is
// used, since a proxy would resolve the name out of the guard's sight.
func NewGuardedClient(allow []netip.Prefix) *http.Client {
	return newGuardedClient(func(scheme string, addr netip.Addr) error { return checkPeer(allow, scheme, addr) })
}

func newGuardedClient(check func(scheme string, addr netip.Addr) error) *http.Client {
	transport := func(scheme string) limitedTransport {
		return newTransport(&net.Dialer{Timeout: connectTimeout, Control: func(_, address string, _ syscall.RawConn) error {
			peer, err := netip.ParseAddrPort(address)
			if err != nil {
				return ErrForbidden
			}
			return check(scheme, peer.Addr())
		}}, nil)
	}
	return newClient(transportByScheme{secure: transport("https"), plain: transport("http")})
}

func checkPeer(allow []netip.Prefix, scheme string, addr netip.Addr) error {
	switch {
	case !Permits(allow, addr):
		return ErrForbidden
	case scheme != "https" && !listed(allow, addr):
		return cleartextError{}
	}
	return nil
}

// transportByScheme keeps two pools, so a connection serves only the scheme that it was checked for.
type transportByScheme struct {
	secure, plain limitedTransport
}

func (t transportByScheme) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Scheme == "https" {
		return t.secure.RoundTrip(req)
	}
	return t.plain.RoundTrip(req)
}

func (t transportByScheme) CloseIdleConnections() {
	t.secure.CloseIdleConnections()
	t.plain.CloseIdleConnections()
}

// Guarded is a guarded client that can also judge a URL before it is kept.
type Guarded struct {
	Client *http.Client
	allow  []netip.Prefix
}

// NewGuarded returns a Guarded.
func NewGuarded(allow []netip.Prefix) *Guarded { return &Guarded{NewGuardedClient(allow), allow} }

// CheckURL refuses, without resolving anything, a URL that the client could never call
// or should not. Its error completes a sentence that begins with the URL's name.
func (g *Guarded) CheckURL(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return errors.New("must be an https URL")
	}
	// A percent sign in a host can stand for any byte.
	if !utf8.ValidString(u.Host) {
		return errors.New("must have a host name that is text")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return errors.New("must have a port from 1 to 65535")
	}
	addr, err := netip.ParseAddr(u.Hostname())
	if strings.EqualFold(u.Hostname(), "localhost") {
		addr, err = netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
	}
	switch {
	case u.User != nil:
		return errors.New("must have no user name or password")
	case err == nil && !Permits(g.allow, addr):
		return errors.New("is not a public address, and OUTBOUND_ALLOW does not list it")
	// A name may stand for a listed network, which only connecting shows.
	case u.Scheme == "http" && (len(g.allow) == 0 || err == nil && !listed(g.allow, addr)):
		return errors.New("must be https, except within the networks of OUTBOUND_ALLOW")
	}
	return nil
}

// Permits reports whether addr is public, or in allow.
//
// An IPv6 address that stands for an IPv4 one is judged as that one: on an
// IPv6-only network, every IPv4 service is reached through NAT64.
func Permits(allow []netip.Prefix, addr netip.Addr) bool {
	inner := innerIPv4(bare(addr))
	public := (inner.Is4() || globalIPv6.Contains(inner)) && !within(special, inner)
	return public || listed(allow, addr)
}

func listed(allow []netip.Prefix, addr netip.Addr) bool {
	return within(allow, bare(addr)) || within(allow, innerIPv4(bare(addr)))
}

// bare drops the zone and the IPv4 mapping, with which no prefix would contain addr.
func bare(addr netip.Addr) netip.Addr { return addr.WithZone("").Unmap() }

// innerIPv4 returns the IPv4 address that addr leads to, or else addr.
func innerIPv4(addr netip.Addr) netip.Addr {
	raw := addr.As16()
	switch {
	case nat64.Contains(addr):
		return netip.AddrFrom4([4]byte(raw[12:]))
	case sixToFour.Contains(addr):
		return netip.AddrFrom4([4]byte(raw[2:6]))
	default:
		return addr
	}
}

func within(networks []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}
