package tenant

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// maxSigningKeys bounds what is published, and so what a token check looks through.
const maxSigningKeys = 10

// Lock returns a tenant as the database has it, and keeps all tenants from other
// changes until tx ends. The methods that take a transaction want such a tenant.
func (d *Directory) Lock(ctx context.Context, tx *db.Tx, slug string) (*Tenant, error) {
	if err := cmp.Or(CheckSlug(slug), tx.Lock(ctx, "tenants")); err != nil {
		return nil, err
	}
	return d.read(ctx, tx, lookup{"slug", slug})
}

// Relock is Lock for a tenant that was found earlier.
func (d *Directory) Relock(ctx context.Context, tx *db.Tx, t *Tenant) (*Tenant, error) {
	locked, err := d.Lock(ctx, tx, t.Slug)
	if err == nil && locked.ID != t.ID {
		// It was deleted while the request waited, and another has its slug.
		return nil, ErrNotFound
	}
	return locked, err
}

// FirstKey makes a signing key for Create. That can be slow, so call it before the transaction.
func (d *Directory) FirstKey() (keys.NewKey, error) {
	if strings.HasPrefix(d.cfg.JWTAlgorithm, "HS") {
		return keys.Generate(string(jose.ES256))
	}
	return keys.Generate(d.cfg.JWTAlgorithm)
}

// Create adds a tenant, and returns what sets it apart from a blank one. It is claimed
// from the start: its first user is no administrator.
func (d *Directory) Create(ctx context.Context, tx *db.Tx, slug string, key keys.NewKey, c Change) (*Tenant, []Difference, error) {
	if _, err := d.Lock(ctx, tx, slug); !errors.Is(err, ErrNotFound) {
		return nil, nil, cmp.Or(err, error(refusal.SlugTaken))
	}
	t, err := d.insert(ctx, tx, slug, "", key, d.now())
	if err != nil {
		return nil, nil, err
	}
	c.Name = cmp.Or(c.Name, new(""))
	// No node has a copy to drop.
	return d.change(ctx, tx, t, c)
}

func (d *Directory) insert(ctx context.Context, tx *db.Tx, slug, name string, key keys.NewKey, claimed time.Time) (*Tenant, error) {
	id := uuid.NewString()
	err := tx.Exec(ctx, `INSERT INTO tenants (id, slug, name, created_at, claimed_at, swept_at) VALUES ($1, $2, $3, $4, $5, $4)`, id, slug, name, d.now(), claimed)
	if err == nil {
		err = d.root.Create(ctx, tx, id, key, d.now())
	}
	if err != nil {
		return nil, err
	}
	return d.read(ctx, tx, lookup{"id", id})
}

// Update changes a tenant, and returns it with what differs.
func (d *Directory) Update(ctx context.Context, tx *db.Tx, t *Tenant, c Change) (*Tenant, []Difference, error) {
	after, changed, err := d.change(ctx, tx, t, c)
	if err == nil && len(changed) > 0 {
		err = d.touch(ctx, tx, after)
	}
	return after, changed, err
}

func (d *Directory) change(ctx context.Context, tx *db.Tx, before *Tenant, c Change) (*Tenant, []Difference, error) {
	t, err := before.with(c)
	if err != nil {
		return nil, nil, err
	}
	if problem := d.derive(t); problem != nil {
		return nil, nil, refusal.Invalid("policy."+problem.Field, "%s", problem.Problem)
	}
	if t.Host != before.Host && t.Host != "" {
		if err := d.takeHost(ctx, tx, t.Host); err != nil {
			return nil, nil, err
		}
	}
	if t.LogoHash != before.LogoHash {
		if err := c.Logo.save(ctx, tx, t); err != nil {
			return nil, nil, err
		}
	}
	policy, err := json.Marshal(t.Overrides)
	if err != nil {
		return nil, nil, err
	}
	return t, differences(before, t), tx.Exec(ctx, `
		UPDATE tenants SET name = $2, host = $3, suspended = $4, color = $5, logo_hash = $6, mail_from = $7, policy = $8 WHERE id = $1`,
		t.ID, t.Name, t.Host, t.Suspended, t.Color, t.LogoHash, t.MailFrom, string(policy))
}

// touch has every node read the tenant again.
func (d *Directory) touch(ctx context.Context, tx *db.Tx, t *Tenant) error {
	var version int64
	err := tx.Get(ctx, `UPDATE tenants SET version = version + 1 WHERE id = $1 RETURNING version`, t.ID).Scan(&version)
	d.announce(ctx, tx, t.subject(), version)
	return err
}

// SetWatched records whether a tenant has webhooks. It is for package hook.
func (d *Directory) SetWatched(ctx context.Context, tx *db.Tx, t *Tenant, watched bool) error {
	return cmp.Or(tx.Exec(ctx, `UPDATE tenants SET watched = $2 WHERE id = $1`, t.ID, watched), d.touch(ctx, tx, t))
}

// AddSigningKeys gives a tenant its next signing keys, one for a use. With replace, they
// sign at once and the others stop verifying.
func (d *Directory) AddSigningKeys(ctx context.Context, tx *db.Tx, t *Tenant, replace bool, added ...keys.NewKey) (*Tenant, error) {
	add := d.root.Announce
	if replace {
		add = d.root.Replace
	} else if len(t.Keys.Published(d.now())) >= maxSigningKeys {
		return nil, refusal.TooManyItems.Saying("A tenant can publish %d signing keys, and each stays for 30 days after its last use. Wait, or replace them all at once.", maxSigningKeys)
	}
	for _, key := range added {
		if err := add(ctx, tx, t.ID, t.Keys, key, d.now()); err != nil {
			return nil, err
		}
	}
	return d.Touch(ctx, tx, t)
}

// Touch has every node drop its copy of a locked tenant, and all that it keeps by the copy's
// Version. It returns the tenant afresh.
func (d *Directory) Touch(ctx context.Context, tx *db.Tx, t *Tenant) (*Tenant, error) {
	if err := d.touch(ctx, tx, t); err != nil {
		return nil, err
	}
	return d.read(ctx, tx, lookup{"id", t.ID})
}

// Delete takes a tenant out of service, and frees its slug and host. Its rows are too
// many for one transaction, and are left to Purge.
func (d *Directory) Delete(ctx context.Context, tx *db.Tx, t *Tenant) error {
	if t.IsDefault() {
		return refusal.Forbidden.Saying("The default tenant cannot be deleted.")
	}
	return cmp.Or(
		tx.Exec(ctx, `UPDATE tenants SET deleted_at = $2, slug = $3, host = '' WHERE id = $1`, t.ID, d.now(), "deleted "+t.ID),
		d.touch(ctx, tx, t),
	)
}
