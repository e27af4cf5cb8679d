package saml

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Provider describes the connection's provider, fetching its metadata if need be.
func (c *Client) Provider(ctx context.Context, cfg Config) (Provider, error) {
	m, err := c.metadata(ctx, cfg)
	if err != nil {
		return Provider{}, err
	}
	return m.provider(), nil
}

func (c *Client) metadata(ctx context.Context, cfg Config) (*metadata, error) {
	if cfg.MetadataURL == "" {
		// An upload serves past its validUntil: an administrator vouches for it, and
		// nothing would replace it on the day that sign-ins stopped.
		sum := sha256.Sum256([]byte(cfg.Metadata))
		return c.uploads.Get(ctx, string(sum[:]), func(context.Context) (*metadata, error) { return usable(cfg.Metadata) })
	}
	m, err := c.fetched.Get(ctx, cfg.MetadataURL, c.fetcher(cfg.MetadataURL))
	if err == nil && m.lapsed(c.now()) {
		return c.renew(ctx, cfg.MetadataURL)
	}
	return m, err
}

func (c *Client) renew(ctx context.Context, address string) (*metadata, error) {
	m, err := c.fetched.Renew(ctx, address, c.fetcher(address))
	if now := c.now(); err == nil && m.lapsed(now) {
		return nil, upstream.Fail(upstream.Misconfigured, "The provider's metadata was valid until %s, it is %s here, and its address gives nothing newer.",
			stamp(m.validUntil), stamp(now))
	}
	return m, err
}

func (c *Client) fetcher(address string) func(context.Context) (*metadata, error) {
	return func(ctx context.Context) (*metadata, error) {
		file, err := upstream.Fetch(ctx, c.http, "its metadata", address, nil)
		if err != nil {
			return nil, err
		}
		return usable(string(file))
	}
}

func usable(file string) (*metadata, error) {
	m, err := parseMetadata(file)
	if err != nil {
		return nil, upstream.Fail(upstream.Misconfigured, "The provider's metadata %s.", err)
	}
	return m, nil
}

func (m *metadata) lapsed(now time.Time) bool {
	return !m.validUntil.IsZero() && !now.Before(m.validUntil)
}
