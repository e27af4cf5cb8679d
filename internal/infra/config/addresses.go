package config

import (
	"errors"
	"net"
	"net/mail"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/net/idna"
)

const (
	// hostChars includes the underscore for the sake of container names.
	hostChars = "abcdefghijklmnopqrstuvwxyz0123456789-._"
	pathChars = hostChars + "ABCDEFGHIJKLMNOPQRSTUVWXYZ~/"
)

var (
	errBadHost  = errors.New("must have a valid host name")
	errBadPort  = errors.New("must have a port from 1 to 65535")
	errNotHTTPS = errors.New("must be https unless its host is loopback, or secrets would travel in the clear")
	// errBadURL replaces the errors of url.Parse, which quote the URL.
	errBadURL = errors.New("is not a valid URL; in a user name or password, " +
		"write # / ? % and space as %23 %2F %3F %25 and %20")
)

// IsLoopback reports whether host, a name or an address without a port, can
// only mean this machine. It asks no resolver, whose answer could change.
func IsLoopback(host string) bool {
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return addr.IsLoopback()
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}

func parseListenAddr(text string) (string, error) {
	_, port, err := net.SplitHostPort(text)
	if err != nil || strings.ContainsAny(text, "/ ") {
		return "", errors.New("must be host:port, or :port for every interface")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", errors.New("must have a port from 0 to 65535")
	}
	return text, nil
}

// parseBaseURL reads a URL that others are built on, and spells it in the one
// way that issuers, cookie paths and origins can be compared in.
func parseBaseURL(text string) (*url.URL, error) {
	u, err := parseURL(text, "https", "http")
	if err != nil {
		return nil, err
	}
	if u.User != nil || strings.ContainsAny(text, "?#") {
		return nil, errors.New("must have no user name, query or fragment")
	}
	host, err := canonicalHost(u)
	if err != nil {
		return nil, err
	}
	if u.Scheme == "http" && !IsLoopback(u.Hostname()) {
		return nil, errNotHTTPS
	}
	base := strings.TrimRight(u.EscapedPath(), "/")
	if base != "" && (path.Clean(base) != base || strings.Trim(base, pathChars) != "") {
		return nil, errors.New("must have a path of letters, digits and - . _ ~, with no empty or dot segments")
	}
	return &url.URL{Scheme: u.Scheme, Host: host, Path: base}, nil
}

func parseServiceURL(text string) (string, error) {
	u, err := parseBaseURL(text)
	if err != nil {
		return "", err
	}
	return u.String(), nil
}

// ParseOrigin returns an origin as browsers send it. Any scheme will do, since
// mobile shells have their own, such as capacitor://localhost.
func ParseOrigin(text string) (string, error) {
	if strings.Contains(text, "*") {
		return "", errors.New("has a wildcard, which would let sites you do not know act as your signed-in users")
	}
	if strings.EqualFold(text, "null") {
		return "", errors.New("is null, an origin that any site can take on with a sandboxed frame")
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme == "" || u.Host == "" {
		return "", errors.New("must be scheme://host, with an optional port")
	}
	if u.User != nil || strings.Trim(u.Path, "/") != "" || strings.ContainsAny(text, "?#") {
		return "", errors.New("must have no user name, path, query or fragment")
	}
	host, err := canonicalHost(u)
	return u.Scheme + "://" + host, err
}

func parseDatabaseURL(text string) (string, error) {
	if strings.HasPrefix(strings.ToLower(text), "sqlite") {
		return "", errors.New("is for PostgreSQL only; for SQLite leave it unset and set DATA_DIR")
	}
	single, _ := cutHosts(text)
	u, err := parseURL(single, "postgres", "postgresql")
	if err != nil {
		return "", err
	}
	// The driver knows the scheme in lower case only.
	return u.Scheme + text[len(u.Scheme):], nil
}

func parseSMTPURL(text string) (*url.URL, error) {
	u, err := parseURL(text, "smtp", "smtps")
	if err != nil {
		return nil, err
	}
	if u.Port() == "" {
		port := map[string]string{"smtp": "587", "smtps": "465"}[u.Scheme]
		u.Host = net.JoinHostPort(u.Hostname(), port)
	}
	host, err := canonicalHost(u)
	if err != nil {
		return nil, err
	}

	query := strings.ToLower(u.RawQuery)
	plain := query == "tls=off"
	password, _ := u.User.Password()
	switch {
	case strings.Trim(u.Path, "/") != "":
		return nil, errBadURL
	case query != "" && (!plain || u.Scheme == "smtps"):
		return nil, errors.New("takes no option but ?tls=off, and that only with smtp://")
	case u.User != nil && (u.User.Username() == "" || password == ""):
		return nil, errors.New("must have both a user name and a password, or neither")
	case plain && u.User != nil && !IsLoopback(u.Hostname()):
		return nil, errors.New("would send its password in the clear; remove ?tls=off or the credentials")
	case u.Scheme == "smtp" && u.Port() == "465":
		// Each side would wait for the other to speak first.
		return nil, errors.New("must begin with smtps:// for port 465, which expects TLS at once")
	}
	return &url.URL{Scheme: u.Scheme, User: u.User, Host: host, RawQuery: query}, nil
}

func parseMailbox(text string) (mail.Address, error) {
	address, err := mail.ParseAddress(text)
	if err != nil || strings.ContainsFunc(address.Name, unicode.IsControl) {
		return mail.Address{}, errors.New("must be one mail address, or a name and <address>; quote a name that has a comma")
	}
	return *address, nil
}

// parseNetwork reads a CIDR, or an address as the network of that one alone.
func parseNetwork(text string) (netip.Prefix, error) {
	network, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		network, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return network, errors.New("must be an IP address or a CIDR")
	}
	// Logs show IPv4 peers as ::ffff:10.0.0.1, a form that contains no IPv4 address.
	const mappedBits = 96
	if network.Addr().Is4In6() && network.Bits() >= mappedBits {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network.Masked(), nil
}

func parseURL(text string, schemes ...string) (*url.URL, error) {
	scheme, _, found := strings.Cut(text, "://")
	if !found || !slices.Contains(schemes, strings.ToLower(scheme)) {
		return nil, errors.New("must begin with " + strings.Join(schemes, ":// or ") + "://")
	}
	u, err := url.Parse(text)
	// An unescaped # or / in a password can leave a URL that parses, with the
	// user name for its host and the password in what drivers quote in errors.
	if err != nil || strings.Contains(u.Fragment, "@") || u.User == nil && strings.Contains(u.Path, "@") {
		return nil, errBadURL
	}
	return u, nil
}

// canonicalHost returns the host and port of u as browsers write them: in
// lower case and ASCII, and without the scheme's default port.
func canonicalHost(u *url.URL) (string, error) {
	host := strings.ToLower(u.Hostname())
	if addr, err := netip.ParseAddr(host); err == nil {
		host = addr.String()
	} else if strings.Trim(host, hostChars) != "" {
		if host, err = idna.Lookup.ToASCII(host); err != nil {
			return "", errBadHost
		}
	}
	if host == "" || host[0] == '.' || strings.Contains(host, "..") {
		return "", errBadHost
	}

	port := u.Port()
	if port != "" {
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil || n == 0 {
			return "", errBadPort
		}
		port = strconv.FormatUint(n, 10)
	}
	return joinHost(u.Scheme, host, port), nil
}

func joinHost(scheme, host, port string) string {
	if scheme == "http" && port == "80" || scheme == "https" && port == "443" {
		port = ""
	}
	return strings.TrimSuffix(net.JoinHostPort(host, port), ":")
}
