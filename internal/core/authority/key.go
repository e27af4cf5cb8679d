package authority

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const (
	// keyPrefix tells a key from a token, and lets secret scanners know one.
	keyPrefix = "dwk_"
	maxKeys   = 100
)

// How long a key lasts unless told, and at most.
const (
	DefaultKeyDays = 90
	MaxKeyDays     = 366
)

// Key is an API key. It belongs to its tenant, and outlasts whoever made it.
type Key struct {
	ID, Name string
	// Hint is the start of the secret, by which people can tell which key they hold.
	Hint   string
	Scopes []Scope
	// AllTenants lets a key of the default tenant use its scopes in every other.
	AllTenants                       bool
	CreatedBy                        string
	CreatedAt, ExpiresAt, LastUsedAt time.Time
}

// NewKey describes a key to be made.
type NewKey struct {
	Name       string
	Scopes     []Scope
	AllTenants bool
	// Days is how long it lasts, or 0 for DefaultKeyDays.
	Days int
}

// CreateKey makes a key, and returns its secret, of which only a keyed hash is kept.
func (a *Authority) CreateKey(ctx context.Context, n NewKey) (k *Key, secret string, err error) {
	t, now := a.Tenant(), a.s.now()
	secret = keyPrefix + keys.NewToken()
	k = &Key{
		ID: uuid.NewString(), Name: strings.TrimSpace(n.Name), Hint: secret[:len(keyPrefix)+4], Scopes: slices.Compact(slices.Sorted(slices.Values(n.Scopes))),
		AllTenants: n.AllTenants, CreatedBy: a.ActorID(), CreatedAt: now, ExpiresAt: now.Add(time.Duration(cmp.Or(n.Days, DefaultKeyDays)) * 24 * time.Hour),
	}
	return k, secret, a.Write(ctx, audit.APIKeyCreated, "", func(ctx context.Context, tx *db.Tx) error {
		// A token that an application holds for minutes must not turn into a key for months.
		if a.narrow() {
			return refusal.AdminScopeRequired
		}
		if err := cmp.Or(a.Covers(People), n.check(t)); err != nil {
			return err
		}
		if all, err := listKeys(ctx, tx, t); err != nil || len(all) >= maxKeys {
			return cmp.Or(err, error(refusal.TooManyItems.Saying("A tenant can have %d API keys. Revoke one first.", maxKeys)))
		}
		scopes := strings.Trim(fmt.Sprint(k.Scopes), "[]")
		return cmp.Or(
			tx.Exec(ctx, `
				INSERT INTO api_keys (id, tenant_id, secret_hash, hint, name, scopes, all_tenants, created_by, created_at, expires_at, last_used_at)
				VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, 0)`,
				k.ID, t.ID, keyHash(t, secret), k.Hint, k.Name, scopes, k.AllTenants, k.CreatedBy, k.CreatedAt, k.ExpiresAt),
			a.Record(ctx, tx, audit.Event{Type: audit.APIKeyCreated, Detail: fmt.Sprintf("id: %s; scopes: %s; allTenants: %t", k.ID, scopes, k.AllTenants)}),
		)
	})
}

func (n NewKey) check(t *tenant.Tenant) error {
	name := strings.TrimSpace(n.Name)
	switch err := cmp.Or(refusal.RequireText("name", name, 100), refusal.CheckLine("name", name, 100)); {
	case err != nil:
		return err
	case len(n.Scopes) == 0 || slices.ContainsFunc(n.Scopes, func(s Scope) bool { return !slices.Contains(Scopes(), s) }):
		return refusal.Invalid("scopes", "must be some of %s", strings.Trim(fmt.Sprint(Scopes()), "[]"))
	case !t.IsDefault() && slices.ContainsFunc(n.Scopes, Scope.OfInstallation):
		return refusal.Invalid("scopes", "can name tenants only in a key of the default tenant")
	case !t.IsDefault() && n.AllTenants:
		return refusal.Invalid("allTenants", "is only for a key of the default tenant")
	case !n.AllTenants && slices.ContainsFunc(n.Scopes, Scope.OfInstallation):
		return refusal.Invalid("allTenants", "must be set for a key whose scopes name tenants")
	case n.Days < 0 || n.Days > MaxKeyDays:
		return refusal.Invalid("expiresInDays", "must be from 1 to %d", MaxKeyDays)
	}
	return nil
}

// Keys lists the tenant's keys, newest first, with those that have lately expired.
func (a *Authority) Keys(ctx context.Context) ([]*Key, error) {
	return listKeys(ctx, a.s.db, a.Tenant())
}

// RevokeKey stops a key at once.
func (a *Authority) RevokeKey(ctx context.Context, id string) error {
	return a.Write(ctx, audit.APIKeyRevoked, "", func(ctx context.Context, tx *db.Tx) error {
		missing := refusal.NotFound.Saying("There is no such API key.")
		if uuid.Validate(id) != nil {
			return missing
		}
		if err := a.GuardInstallation(ctx, tx); err != nil {
			return err
		}
		if deleted, err := tx.Change(ctx, `DELETE FROM api_keys WHERE tenant_id = $1 AND id = $2`, a.Tenant().ID, id); err != nil || deleted == 0 {
			return cmp.Or(err, error(missing))
		}
		return a.Record(ctx, tx, audit.Event{Type: audit.APIKeyRevoked, Detail: "id: " + id})
	})
}

// Sweep deletes the keys that expired a month ago.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	return d.Sweep(ctx, "api_keys", `tenant_id = $1 AND expires_at < $2`, t.ID, now.AddDate(0, -1, 0))
}

// noteUse keeps a key's last use, to the minute.
func (a *Authority) noteUse(ctx context.Context) error {
	if a.key == nil || a.s.now().Sub(a.key.LastUsedAt) < time.Minute {
		return nil
	}
	return a.s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		return tx.Exec(ctx, `UPDATE api_keys SET last_used_at = $3 WHERE tenant_id = $1 AND id = $2`, a.home.ID, a.key.ID, a.s.now())
	})
}

const selectKeys = `SELECT id, name, hint, scopes, all_tenants, created_by, created_at, expires_at, last_used_at FROM api_keys`

func scanKey(row db.Row) (*Key, error) {
	var k Key
	var scopes string
	err := row.Scan(&k.ID, &k.Name, &k.Hint, &scopes, &k.AllTenants, &k.CreatedBy, &k.CreatedAt, &k.ExpiresAt, &k.LastUsedAt)
	for scope := range strings.FieldsSeq(scopes) {
		k.Scopes = append(k.Scopes, Scope(scope))
	}
	return &k, err
}

func listKeys(ctx context.Context, r db.Reader, t *tenant.Tenant) ([]*Key, error) {
	return db.All(ctx, r, scanKey, selectKeys+` WHERE tenant_id = $1 ORDER BY created_at DESC, id`, t.ID)
}

func findKey[V string | []byte](ctx context.Context, r db.Reader, t *tenant.Tenant, column string, value V, now time.Time) (*Key, error) {
	k, err := scanKey(r.Get(ctx, selectKeys+` WHERE tenant_id = $1 AND `+column+` = $2 AND expires_at > $3`, t.ID, value, now))
	if errors.Is(err, db.ErrNoRows) {
		return nil, refusal.InvalidToken.Saying("The API key is unknown, expired or revoked.")
	}
	return k, err
}

func keyHash(t *tenant.Tenant, secret string) []byte { return t.Keys.MAC("API key", secret) }
