package tenant

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const defaultSlug = "default"

// Directory finds an installation's tenants.
type Directory struct {
	root *Tenant
}

// Open loads the default tenant, making it first in a new installation. With
// applyAlgorithm, a changed JWT_ALGORITHM gets its key. Call it within db.Alone.
func Open(ctx context.Context, d *db.DB, master *keys.Master, cfg *config.Config, now time.Time, applyAlgorithm bool) (*Directory, error) {
	t := &Tenant{Slug: defaultSlug, Base: cfg.PublicURL, Policy: cfg.Policy}
	algorithm := cfg.JWTAlgorithm
	if strings.HasPrefix(algorithm, "HS") {
		t.Shared = new(keys.SharedKey(jose.SignatureAlgorithm(algorithm), []byte(cfg.SecretKey)))
		algorithm, applyAlgorithm = string(jose.ES256), false
	}
	err := d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		err := tx.Get(ctx, `SELECT id, name FROM tenants WHERE slug = $1`, t.Slug).Scan(&t.ID, &t.Name)
		switch {
		case errors.Is(err, db.ErrNoRows):
			t.ID, t.Name = uuid.NewString(), "Doorward"
			err = t.insert(ctx, tx, master, algorithm, now)
		case err == nil && applyAlgorithm:
			err = master.Announce(ctx, tx, t.ID, algorithm, now)
		}
		if err != nil {
			return err
		}
		t.Keys, err = master.Load(ctx, tx, t.ID)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("opening the default tenant: %w", err)
	}
	return &Directory{root: t}, nil
}

// Default returns the tenant that lives at the public URL itself.
func (d *Directory) Default() *Tenant { return d.root }

// All returns every tenant.
func (d *Directory) All() []*Tenant { return []*Tenant{d.root} }

// ByID returns the tenant with that id.
func (d *Directory) ByID(id string) (*Tenant, error) {
	if id != d.root.ID {
		return nil, fmt.Errorf("there is no tenant %s", id)
	}
	return d.root, nil
}

func (t *Tenant) insert(ctx context.Context, tx *db.Tx, master *keys.Master, algorithm string, now time.Time) error {
	err := tx.Exec(ctx, `INSERT INTO tenants (id, slug, name, created_at) VALUES ($1, $2, $3, $4)`, t.ID, t.Slug, t.Name, now)
	if err != nil {
		return err
	}
	return master.Create(ctx, tx, t.ID, algorithm, now)
}
