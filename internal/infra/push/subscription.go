package push

import (
	"crypto/ecdh"
	"encoding/base64"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

const (
	maxEndpointBytes = 2048
	authBytes        = 16
)

// A Subscription is what a browser's PushSubscription.toJSON gives.
type Subscription struct {
	Endpoint string `json:"endpoint"`
	Keys     Keys   `json:"keys"`
}

// Keys are what messages are encrypted to (RFC 8291), in base64url.
type Keys struct {
	P256dh string `json:"p256dh"`
	Auth   string `json:"auth"`
}

// Check refuses a subscription that Send could never use. It asks no resolver,
// so an endpoint's name may yet turn out to be forbidden. Its error continues
// a sentence that begins with "subscription ".
func (s *Sender) Check(sub Subscription) error {
	if err := s.checkEndpoint(sub.Endpoint); err != nil {
		return err
	}
	if _, err := ecdh.P256().NewPublicKey(decodeKey(sub.Keys.P256dh)); err != nil {
		return errors.New("must have a p256dh key that is an uncompressed P-256 point, in base64url")
	}
	if len(decodeKey(sub.Keys.Auth)) != authBytes {
		return errors.New("must have an auth secret of 16 bytes, in base64url")
	}
	return nil
}

func (s *Sender) checkEndpoint(endpoint string) error {
	if len(endpoint) > maxEndpointBytes {
		return errors.New("must have an endpoint of at most 2,048 characters")
	}
	u, err := url.Parse(endpoint)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !config.IsLoopback(u.Hostname())) {
		return errors.New("must have an https URL for its endpoint")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return errors.New("must have an endpoint whose port is from 1 to 65535")
	}
	if u.User != nil {
		return errors.New("must have no user name or password in its endpoint")
	}
	known := knownAddresses(u.Hostname())
	if len(known) > 0 && !slices.ContainsFunc(known, func(addr netip.Addr) bool { return outbound.Permits(s.allow, addr) }) {
		return forbiddenEndpointError{}
	}
	return nil
}

// knownAddresses returns what host stands for, if that needs no resolver.
func knownAddresses(host string) []netip.Addr {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}
	}
	if config.IsLoopback(host) {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	}
	return nil
}

// forbiddenEndpointError is outbound.ErrForbidden in words meant for a user.
type forbiddenEndpointError struct{}

func (forbiddenEndpointError) Error() string { return "must have an endpoint on the public internet" }
func (forbiddenEndpointError) Unwrap() error { return outbound.ErrForbidden }

// decodeKey returns nil for what is not base64. It takes either alphabet, with
// or without padding, since scripts that call getKey encode with btoa.
func decodeKey(text string) []byte {
	const maxChars = 100
	if len(text) > maxChars {
		return nil
	}
	key, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_").Replace(strings.TrimRight(text, "=")))
	if err != nil {
		return nil
	}
	return key
}
