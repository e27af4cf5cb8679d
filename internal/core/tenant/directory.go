package tenant

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const (
	// maxCached bounds the cache to about 10 MiB. Past it, tenants are read again as needed.
	maxCached = 2000
	// cacheFor is how long a copy is used, and so how long the news of a change must be kept.
	cacheFor = time.Hour
	// usableFor lets a copy that has just run out serve through an outage of the database.
	usableFor = cacheFor + time.Minute
)

// ErrNotFound reports that there is no such tenant.
var ErrNotFound = refusal.NotFound.Saying("There is no such tenant.")

// Directory finds an installation's tenants. It reads each when it is first asked for,
// and again when the revocation log says that it has changed. A name that is no
// tenant's leaves nothing behind.
type Directory struct {
	db      *db.DB
	root    *keys.Root
	changes *revocation.List
	cfg     *config.Config
	now     func() time.Time

	// main is the default tenant, which is always at hand.
	main atomic.Pointer[Tenant]

	mu    sync.RWMutex
	cache map[lookup]*Tenant

	hosts hosts
}

// lookup is a unique column of tenants, and a value of it.
type lookup struct{ column, value string }

// Open loads the default tenant, making it first in a new installation. With
// applyAlgorithm, a changed JWT_ALGORITHM gets its key. Call it within db.Alone.
func Open(ctx context.Context, database *db.DB, root *keys.Root, changes *revocation.List, cfg *config.Config, now func() time.Time, applyAlgorithm bool) (*Directory, error) {
	d := &Directory{db: database, root: root, changes: changes, cfg: cfg, now: now, cache: map[lookup]*Tenant{}}
	err := database.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		t, err := d.Lock(ctx, tx, DefaultSlug)
		var key keys.NewKey
		switch {
		case errors.Is(err, ErrNotFound):
			if key, err = d.FirstKey(); err == nil {
				t, err = d.insert(ctx, tx, DefaultSlug, "Doorward", key, time.Time{})
			}
		case err == nil && applyAlgorithm && t.Shared == nil && string(t.Keys.Newest().Algorithm) != cfg.JWTAlgorithm:
			if key, err = keys.Generate(cfg.JWTAlgorithm); err == nil {
				t, err = d.AddSigningKeys(ctx, tx, t, false, key)
			}
		}
		d.main.Store(t)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("opening the default tenant: %w", err)
	}
	return d, nil
}

// Default returns the tenant that lives at the public URL itself. While the database
// is away that is its last copy, so that health checks and refusals can be served.
func (d *Directory) Default(ctx context.Context) *Tenant {
	t := d.main.Load()
	if d.current(t) {
		return t
	}
	fresh, err := d.read(ctx, d.db, lookup{"slug", DefaultSlug})
	if err != nil {
		return t
	}
	d.main.Store(fresh)
	return fresh
}

// BySlug returns a tenant, or ErrNotFound.
func (d *Directory) BySlug(ctx context.Context, slug string) (*Tenant, error) {
	switch {
	case slug == DefaultSlug:
		return d.Default(ctx), nil
	case CheckSlug(slug) != nil:
		return nil, ErrNotFound
	}
	return d.find(ctx, lookup{"slug", slug})
}

// ByID returns a tenant, or ErrNotFound.
func (d *Directory) ByID(ctx context.Context, id string) (*Tenant, error) {
	if id == d.main.Load().ID {
		return d.Default(ctx), nil
	}
	return d.find(ctx, lookup{"id", id})
}

// Read is ByID past the cache, for work that visits many tenants once.
func (d *Directory) Read(ctx context.Context, id string) (*Tenant, error) {
	return d.read(ctx, d.db, lookup{"id", id})
}

func (d *Directory) find(ctx context.Context, by lookup) (*Tenant, error) {
	d.mu.RLock()
	known, cached := d.cache[by]
	d.mu.RUnlock()
	if cached && d.current(known) {
		return known, nil
	}
	t, err := d.read(ctx, d.db, by)
	switch {
	case err != nil && !cached:
		return nil, err
	// Token checks go on through an outage, with a copy that is merely old.
	case errors.Is(err, db.ErrUnavailable) && d.unchanged(known):
		return known, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if delete(d.cache, by); err != nil {
		return nil, err
	}
	// Go's map order picks the one that makes room at random.
	for other := range d.cache {
		if len(d.cache) < maxCached {
			break
		}
		delete(d.cache, other)
	}
	d.cache[by] = t
	return t, nil
}

// Cached returns how many copies of tenants are kept, besides the default one.
func (d *Directory) Cached() int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return len(d.cache)
}

func (d *Directory) current(t *Tenant) bool {
	return d.now().Sub(t.readAt) < cacheFor && d.unchanged(t)
}

// unchanged reports that no change has been announced, for as long as the news of one would have been kept.
func (d *Directory) unchanged(t *Tenant) bool {
	return t.version >= d.changes.MinVersion(t.subject()) && d.now().Sub(t.readAt) < usableFor
}

func (t *Tenant) subject() revocation.Subject {
	return revocation.Subject{TenantID: t.ID, Kind: revocation.Settings, ID: t.ID}
}

// announce has every node drop its copies of a subject from before that version.
func (d *Directory) announce(ctx context.Context, tx *db.Tx, subject revocation.Subject, version int64) {
	d.changes.Append(ctx, tx, []revocation.Entry{{Subject: subject, MinVersion: version, Until: d.now().Add(cacheFor)}})
}

const selectTenants = `SELECT id, slug, name, host, suspended, color, logo_hash, mail_from, policy, watched, connections, version, created_at FROM tenants`

// scan reads a tenant, but for its keys.
func (d *Directory) scan(row db.Row) (*Tenant, error) {
	t, policy, connections := &Tenant{readAt: d.now()}, "", ""
	err := row.Scan(&t.ID, &t.Slug, &t.Name, &t.Host, &t.Suspended, &t.Color, &t.LogoHash, &t.MailFrom, &policy, &t.Watched, &connections, &t.version, &t.CreatedAt)
	if errors.Is(err, db.ErrNoRows) {
		return nil, ErrNotFound
	}
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal([]byte(policy), &t.Overrides); err != nil {
		return nil, fmt.Errorf("the policy of tenant %s: %w", t.Slug, err)
	}
	if err := d.readConnections(t, connections); err != nil {
		return nil, fmt.Errorf("the connections of tenant %s: %w", t.Slug, err)
	}
	// A rule that a new PUBLIC_URL has made wrong is left out, or nobody could get in to mend it.
	_ = d.derive(t)
	return t, nil
}

// derive fills in what follows from a tenant's row and the installation's settings.
func (d *Directory) derive(t *Tenant) (problem *config.RuleError) {
	public := d.cfg.PublicURL
	if t.Base = t.Below(public); t.Host != "" {
		t.Base = &url.URL{Scheme: public.Scheme, Host: t.Host}
		if public.Port() != "" {
			t.Base.Host += ":" + public.Port()
		}
	}
	if t.IsDefault() && strings.HasPrefix(d.cfg.JWTAlgorithm, "HS") {
		t.Shared = new(keys.SharedKey(jose.SignatureAlgorithm(d.cfg.JWTAlgorithm), []byte(d.cfg.SecretKey)))
	}
	t.Policy, problem = d.cfg.PolicyFor(t.Overrides, t.Base)
	return problem
}

func (d *Directory) read(ctx context.Context, r db.Reader, by lookup) (*Tenant, error) {
	// The index on host is partial, and the planner wants to see its condition.
	t, err := d.scan(r.Get(ctx, selectTenants+` WHERE `+by.column+` = $1 AND `+by.column+` <> '' AND deleted_at = 0`, by.value))
	if err != nil {
		return nil, err
	}
	if t.Keys, err = d.root.Load(ctx, r, t.ID); err != nil {
		return nil, err
	}
	return t, nil
}

// Rules describes the policy that a tenant has with those overrides.
func (d *Directory) Rules(o config.Overrides) []config.Rule { return d.cfg.Rules(o) }
