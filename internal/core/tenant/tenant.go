// Package tenant owns the organisations that an installation serves. Every user,
// key, counter and token belongs to one, and every query names it.
package tenant

import (
	"context"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// DefaultSlug names the tenant at the public URL, whose administrators manage all.
const DefaultSlug = "default"

// Tenant is one organisation. It is shared between requests and never changed.
type Tenant struct {
	ID   string
	Slug string
	Name string
	// Host is empty for a tenant that lives at or below the public URL.
	Host string
	// Base is where the tenant is reached, without a trailing slash.
	Base      *url.URL
	Suspended bool
	CreatedAt time.Time
	// Color is #rrggbb. It, LogoHash and MailFrom are empty unless the tenant has its own.
	Color, LogoHash, MailFrom string

	// Policy is what comes of Overrides and the installation's settings.
	Policy    config.Policy
	Overrides config.Overrides
	Keys      *keys.Ring
	// Shared signs access tokens in place of Keys, if the operator asked for that.
	Shared *keys.SigningKey
	// Watched says that the tenant has webhooks.
	Watched     bool
	Connections []Connection

	version int64
	readAt  time.Time
}

// IsDefault reports whether this is the default tenant.
func (t *Tenant) IsDefault() bool { return t.Slug == DefaultSlug }

// Below returns the tenant's address at the public URL, where it can be reached even
// if it has a host of its own.
func (t *Tenant) Below(public *url.URL) *url.URL {
	if t.IsDefault() {
		return public
	}
	below := *public
	below.Path, below.RawPath = public.Path+"/t/"+t.Slug, public.EscapedPath()+"/t/"+t.Slug
	return &below
}

// Version rises with each change to the tenant or to one of its clients.
func (t *Tenant) Version() int64 { return t.version }

// Issuer is the tenant's name in tokens.
func (t *Tenant) Issuer() string { return t.Base.String() }

// URL returns the public address of a path such as "/login".
func (t *Tenant) URL(path string) string { return t.Base.String() + path }

// InService refuses a tenant that the database has as suspended or deleted.
func (t *Tenant) InService(ctx context.Context, r db.Reader) error {
	var suspended, deleted bool
	switch err := r.Get(ctx, `SELECT suspended, deleted_at <> 0 FROM tenants WHERE id = $1`, t.ID).Scan(&suspended, &deleted); {
	case err != nil:
		return err
	case deleted:
		return ErrNotFound
	case suspended:
		return refusal.TenantSuspended
	}
	return nil
}

// Claimed reports whether the tenant has ever had an administrator.
func (t *Tenant) Claimed(ctx context.Context, r db.Reader) (claimed bool, err error) {
	err = r.Get(ctx, `SELECT claimed_at <> 0 FROM tenants WHERE id = $1`, t.ID).Scan(&claimed)
	return claimed, err
}

// Claim marks the tenant as having an administrator, for good. Of any number of
// callers, first is true for one.
func (t *Tenant) Claim(ctx context.Context, tx *db.Tx, now time.Time) (first bool, err error) {
	changed, err := tx.Change(ctx, `UPDATE tenants SET claimed_at = $1 WHERE id = $2 AND claimed_at = 0`, now, t.ID)
	return changed == 1, err
}

// SetupToken proves, until the tenant is claimed, that its bearer can read the
// server's console. It is derived, so every node and every start prints the same.
func (t *Tenant) SetupToken() string { return t.Keys.Tag("setup token") }
