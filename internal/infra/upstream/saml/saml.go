// Package saml is a SAML 2.0 service provider: it writes our metadata and requests, and
// judges what an identity provider sends. Whatever it returns was read from bytes that the
// provider signed, and every refusal is an *upstream.Failure. It keeps nothing but caches,
// so refusing a message that comes twice is the caller's part: see Once.
package saml

import (
	"context"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	crewjam "github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// MaxClockSkew is the most that Config.ClockSkew counts for.
	MaxClockSkew = 10 * time.Minute
	// MaxMessageAge is how long after its issue a message is taken, clock skew aside,
	// however long it says that it is good for.
	MaxMessageAge = 5 * time.Minute

	// MetadataFresh is how long metadata from a URL serves before it is fetched again.
	MetadataFresh = time.Hour
	// MetadataStale is how long it serves while it cannot be fetched.
	MetadataStale = 7 * 24 * time.Hour

	cacheSize = 1024
)

// The library has one tolerance for the whole process, and we have one for each
// connection. So it gets the widest, and window applies the connection's own.
func init() {
	crewjam.MaxClockSkew = MaxClockSkew
	crewjam.MaxIssueDelay = MaxMessageAge + MaxClockSkew
}

// Config is a connection to one provider.
type Config struct {
	// EntityID, ACSURL and LogoutURL are ours.
	EntityID, ACSURL, LogoutURL string
	// Keys are ours. The first signs; all decrypt, and all are in our metadata.
	Keys []Key
	// One of MetadataURL and Metadata describes the provider.
	MetadataURL, Metadata string
	// NameIDFormat is demanded of the provider, unless it is empty.
	NameIDFormat string
	// Claims names attributes. An empty Subject stands for the NameID.
	Claims upstream.ClaimMap
	// ClockSkew is how far the provider's clock may be from ours, either way.
	ClockSkew time.Duration
}

// Once names a message that must be acted on only once. After Until it is refused anyway.
type Once struct {
	// ID is the provider's choice, of up to 256 bytes, so it is unique only for that provider.
	ID    string
	Until time.Time
}

// Client speaks for any number of connections.
type Client struct {
	http             *http.Client
	now              func() time.Time
	fetched, uploads *upstream.Cache[*metadata]
	keys             *upstream.Cache[keyPair]
}

// NewClient returns a Client that fetches metadata with client. That must be a guarded one,
// as it alone decides where plain http may go.
func NewClient(client *http.Client, now func() time.Time) *Client {
	// What is parsed is cached under a hash of its source, and so is never out of date.
	const kept = 365 * 24 * time.Hour
	return &Client{
		http:    client,
		now:     now,
		fetched: upstream.NewCache[*metadata](cacheSize, MetadataFresh, MetadataStale, now),
		uploads: upstream.NewCache[*metadata](cacheSize, kept, kept, now),
		keys:    upstream.NewCache[keyPair](cacheSize, kept, kept, now),
	}
}

// exchange is a connection at the moment of one message.
type exchange struct {
	Config
	now      time.Time
	provider *metadata
	keys     []*rsa.PrivateKey
	library  *crewjam.ServiceProvider
}

func (c *Client) exchange(ctx context.Context, cfg Config) (*exchange, error) {
	library, err := serviceProvider(cfg)
	if err != nil {
		return nil, err
	}
	x := &exchange{Config: cfg, library: library}
	x.ClockSkew = min(max(cfg.ClockSkew, 0), MaxClockSkew)
	for i, key := range cfg.Keys {
		pair, err := c.keys.Get(ctx, key.hash(), func(context.Context) (keyPair, error) { return key.parse() })
		if err != nil {
			return nil, err
		}
		if i == 0 {
			library.Key, library.Certificate = pair.private, pair.certificate
		}
		x.keys = append(x.keys, pair.private)
	}
	library.DecryptionKeys = x.keys[1:]
	provider, err := c.metadata(ctx, cfg)
	if err != nil {
		return nil, err
	}
	x.trust(provider)
	x.now = c.now()
	library.Clock = dsig.NewFakeClockAt(x.now)
	return x, nil
}

func (x *exchange) trust(provider *metadata) {
	x.provider, x.library.IDPMetadata = provider, provider.descriptor()
}

// receive runs judge and, if that finds a bad signature, again with the provider's newest
// certificates. Any bad signature counts, as many do not name their certificate.
func (c *Client) receive(ctx context.Context, cfg Config, judge func(*exchange) error) error {
	x, err := c.exchange(ctx, cfg)
	if err != nil {
		return err
	}
	refusal := judge(x)
	if f := upstream.FailureIn(refusal); f == nil || f.Cause != upstream.WrongSignature || cfg.MetadataURL == "" {
		return refusal
	}
	if newest, err := c.renew(ctx, cfg.MetadataURL); err == nil && !slices.Equal(newest.certificates, x.provider.certificates) {
		x.trust(newest)
		return judge(x)
	}
	return refusal
}

// serviceProvider sets the library up with all but keys and the provider.
func serviceProvider(cfg Config) (*crewjam.ServiceProvider, error) {
	if len(cfg.Keys) == 0 {
		return nil, errors.New("the SAML connection has no key")
	}
	acs, err := url.Parse(cfg.ACSURL)
	if err != nil {
		return nil, fmt.Errorf("reading the SAML sign-in address: %w", err)
	}
	logout, err := url.Parse(cfg.LogoutURL)
	if err != nil {
		return nil, fmt.Errorf("reading the SAML logout address: %w", err)
	}
	// Given no format, the library would demand a transient NameID.
	format := crewjam.UnspecifiedNameIDFormat
	if cfg.NameIDFormat != "" {
		format = crewjam.NameIDFormat(cfg.NameIDFormat)
	}
	return &crewjam.ServiceProvider{
		EntityID:                         cfg.EntityID,
		AcsURL:                           *acs,
		SloURL:                           *logout,
		AssertionConsumerServiceBindings: []string{crewjam.HTTPPostBinding},
		LogoutBindings:                   []string{crewjam.HTTPRedirectBinding, crewjam.HTTPPostBinding},
		AuthnNameIDFormat:                format,
		SendUnspecifiedNameIDFormat:      cfg.NameIDFormat != "",
		SignatureMethod:                  dsig.RSASHA256SignatureMethod,
		MetadataOmitValidUntil:           true,
		RejectSHA1Signatures:             true,
		RejectUnknownConditions:          true,
		// In metadata a certificate only carries a key, and many providers let theirs lapse.
		IgnoreCertificateExpiry: true,
	}, nil
}
