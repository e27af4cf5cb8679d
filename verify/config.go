package verify

import (
	"cmp"
	"crypto/sha512"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

const (
	defaultFeedTimeout = 30 * time.Second
	heartbeat          = 5 * time.Second
	minSecret          = 32
)

// Config says whose tokens to accept. Issuer and Audience are required.
type Config struct {
	// Issuer is the tenant's URL, exactly as in the iss claim. It must be https,
	// or http on loopback.
	Issuer string
	// Audience is this service's name in the aud claim. It keeps out tokens that
	// were given to another service.
	Audience string

	// Secret is the shared secret, of 32 bytes or more, if the server signs with one.
	Secret []byte

	// ClientID and ClientSecret name a confidential client on the feed, which
	// gives it a place that anonymous subscribers cannot use up.
	ClientID     string
	ClientSecret string

	// WhenFeedLost says what happens to tokens while the feed is lost.
	WhenFeedLost FeedPolicy
	// FeedTimeout is how long after its last sign of health the feed counts as
	// lost: 30 s by default, and more than the 5 s between two such signs.
	FeedTimeout time.Duration

	// PublicURL is this service's origin as clients see it, which DPoP proofs
	// must name. By default it is the origin of Audience, if that is a URL.
	PublicURL string
	// ResourceMetadata is the URL at which [Verifier.Metadata] is served.
	// Challenges then point to it, which is how MCP clients find the issuer.
	ResourceMetadata string

	// HTTPClient fetches the keys and the feed. Its Timeout, which would cut the
	// feed, is ignored, and redirects are not followed.
	HTTPClient *http.Client
	// Logger is told of trouble with the keys and the feed. The default is [slog.Default].
	Logger *slog.Logger
}

// A FeedPolicy says what a Verifier does while it cannot learn of revocations.
type FeedPolicy int

const (
	// FailClosed refuses every token with [ErrUnavailable]. It is the default.
	FailClosed FeedPolicy = iota
	// FailOpen goes on with what it knows, so a token that is revoked meanwhile
	// works until it expires.
	FailOpen
)

func (c Config) check() error {
	switch {
	case !isIssuer(c.Issuer):
		return errors.New("set Issuer to an https URL (or http on loopback) with no query or final slash")
	case c.Audience == "":
		return errors.New("set Audience to this service's name in the aud claim")
	case c.Secret != nil && len(c.Secret) < minSecret:
		return errors.New("set Secret to 32 bytes or more, or leave it nil")
	case (c.ClientID == "") != (c.ClientSecret == ""):
		return errors.New("set both ClientID and ClientSecret, or neither")
	case c.WhenFeedLost != FailClosed && c.WhenFeedLost != FailOpen:
		return errors.New("set WhenFeedLost to FailClosed or FailOpen")
	case c.FeedTimeout != 0 && c.FeedTimeout <= heartbeat:
		return errors.New("set FeedTimeout to more than 5 s, the time between two heartbeats")
	case c.PublicURL != "" && !isOrigin(c.PublicURL):
		return errors.New("set PublicURL to an origin, such as https://api.example.com")
	case c.ResourceMetadata != "" && webURL(c.ResourceMetadata) == nil:
		return errors.New("set ResourceMetadata to an absolute URL")
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.FeedTimeout = cmp.Or(c.FeedTimeout, defaultFeedTimeout)
	c.Logger = cmp.Or(c.Logger, slog.Default()).With("issuer", c.Issuer)

	client := *cmp.Or(c.HTTPClient, &http.Client{})
	client.Timeout = 0
	// A redirect could lead to plain http, where anybody can supply keys.
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	c.HTTPClient = &client

	if u := webURL(cmp.Or(c.PublicURL, c.Audience)); u != nil {
		c.PublicURL = origin(u)
	}
	if c.Secret != nil {
		// go-jose wants 64 bytes for HS512. HMAC pads a short key with zeros
		// itself (RFC 2104), so this changes no signature.
		padded := make([]byte, max(len(c.Secret), sha512.Size))
		copy(padded, c.Secret)
		c.Secret = padded
	}
	return c
}

func isIssuer(s string) bool {
	u := webURL(s)
	if u == nil || strings.ContainsAny(s, "?#") || strings.HasSuffix(s, "/") {
		return false
	}
	return u.Scheme == "https" || isLoopback(u.Hostname())
}

func isLoopback(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}

func isOrigin(s string) bool {
	u := webURL(s)
	return u != nil && u.RequestURI() == "/" && u.Fragment == ""
}

// webURL returns nil unless s is an absolute http or https URL.
func webURL(s string) *url.URL {
	u, err := url.Parse(s)
	if err != nil || u.Hostname() == "" || u.User != nil || (u.Scheme != "https" && u.Scheme != "http") {
		return nil
	}
	return u
}

// origin spells equal origins alike.
func origin(u *url.URL) string {
	defaultPort := ":443"
	if u.Scheme == "http" {
		defaultPort = ":80"
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}
