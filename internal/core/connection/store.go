package connection

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// These bound what every node keeps of a tenant.
const (
	maxConnections = 50
	maxDomains     = 500
)

// Store keeps the connections.
type Store struct {
	db          *db.DB
	tenants     *tenant.Directory
	logins      *login.Service
	environment []config.Provider
	checkURL    func(string) error
	now         func() time.Time
}

// NewStore returns a Store. checkURL judges the addresses that administrators give.
func NewStore(d *db.DB, tenants *tenant.Directory, logins *login.Service, environment []config.Provider, checkURL func(string) error, now func() time.Time) *Store {
	return &Store{db: d, tenants: tenants, logins: logins, environment: environment, checkURL: checkURL, now: now}
}

// Find returns a connection, or ErrNotFound.
func (s *Store) Find(ctx context.Context, r db.Reader, t *tenant.Tenant, slug string) (*Connection, error) {
	if tenant.CheckSlug(slug) != nil {
		return nil, ErrNotFound
	}
	found, err := stored(ctx, r, t, ` AND slug = $2`, slug)
	found = append(found, s.ofEnvironment(t)...)
	i := slices.IndexFunc(found, func(c *Connection) bool { return c.Slug == slug })
	if err != nil || i < 0 {
		return nil, cmp.Or(err, error(ErrNotFound))
	}
	return found[i], nil
}

// Hold is Find, and keeps the connection with that id from being deleted until tx ends.
func (s *Store) Hold(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id, slug string) (*Connection, error) {
	if err := tx.ShareRow(ctx, "connections", t.ID, id); err != nil {
		return nil, err
	}
	return s.Find(ctx, tx, t, slug)
}

// list returns a tenant's connections, oldest first. A stored one hides the environment's.
func (s *Store) list(ctx context.Context, r db.Reader, t *tenant.Tenant) ([]*Connection, error) {
	all, err := stored(ctx, r, t, "")
	for _, c := range s.ofEnvironment(t) {
		if !slices.ContainsFunc(all, func(other *Connection) bool { return other.Slug == c.Slug }) {
			all = append(all, c)
		}
	}
	return all, err
}

func (s *Store) ofEnvironment(t *tenant.Tenant) (all []*Connection) {
	if !t.IsDefault() {
		return nil
	}
	for _, p := range s.environment {
		c := Blank(Type(p.Type))
		c.Slug, c.Issuer, c.ClientID, c.ClientSecret, c.TrustEmail = p.Type, p.Issuer, p.ClientID, p.ClientSecret, p.Issuer == ""
		c.Directory, c.TeamID, c.KeyID, c.PrivateKey = p.Directory, p.TeamID, p.KeyID, p.PrivateKey
		all = append(all, c)
	}
	return all
}

func stored(ctx context.Context, r db.Reader, t *tenant.Tenant, condition string, args ...any) ([]*Connection, error) {
	return db.All(ctx, r, func(row db.Row) (c *Connection, err error) {
		c = new(Connection)
		var content []byte
		if err = row.Scan(&c.ID, &c.Slug, &c.Type, &content, &c.CreatedAt); err == nil {
			content, err = t.Keys.Open(content, c.place())
		}
		if err == nil {
			err = json.Unmarshal(content, &c.Settings)
		}
		return c, err
	}, `SELECT id, slug, type, sealed, created_at FROM connections WHERE tenant_id = $1`+condition+` ORDER BY created_at, slug`, append([]any{t.ID}, args...)...)
}

func (c *Connection) place() string {
	return "connection " + c.ID + " " + c.Slug + " " + string(c.Type)
}

// Put makes a connection of a locked tenant as a prepared change says, and returns what
// differs. A new one differs at least in its type.
func (s *Store) Put(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c Change) (*Connection, []tenant.Difference, error) {
	if err := tenant.CheckSlug(c.Slug); err != nil {
		return nil, nil, err
	}
	var changed []tenant.Difference
	before, err := s.Find(ctx, tx, t, c.Slug)
	switch {
	case errors.Is(err, ErrNotFound):
		before, err = s.create(c)
		changed = []tenant.Difference{{Field: "type", To: string(c.Type)}}
	case err == nil:
		err = before.checkStored()
	}
	if err != nil {
		return nil, nil, err
	}
	after, err := s.with(before, c)
	if err != nil {
		return nil, nil, err
	}
	if changed = append(changed, differences(before, after)...); len(changed) == 0 {
		return after, nil, nil
	}
	return after, changed, s.save(ctx, tx, t, after)
}

func (c *Connection) checkStored() error {
	if c.FromEnvironment() {
		return refusal.Invalid("slug", "is that of a connection which %s_CLIENT_ID sets up; change it in the environment", strings.ToUpper(c.Slug))
	}
	return nil
}

func (s *Store) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Connection) error {
	plain, err := json.Marshal(c.Settings) //nolint:gosec // sealed before it is stored
	if err == nil {
		err = tx.Exec(ctx, `
			INSERT INTO connections (id, tenant_id, slug, type, sealed, created_at) VALUES ($1, $2, $3, $4, $5, $6)
			ON CONFLICT (id) DO UPDATE SET sealed = $5`, c.ID, t.ID, c.Slug, string(c.Type), t.Keys.Seal(plain, c.place()), c.CreatedAt)
	}
	if err != nil {
		return err
	}
	return s.publish(ctx, tx, t, c.Slug)
}

// publish checks a tenant's connections as a whole, after a change to one, and tells every node.
func (s *Store) publish(ctx context.Context, tx *db.Tx, t *tenant.Tenant, changed string) error {
	all, err := stored(ctx, tx, t, "")
	if err != nil {
		return err
	}
	summaries, routes := []tenant.Connection{}, map[string]string{}
	for _, c := range all {
		for _, domain := range c.Domains {
			if other := routes[domain]; other != "" {
				if other == changed {
					other = c.Slug
				}
				return refusal.Invalid("domains", "has %s, which leads to the connection %s already", domain, other)
			}
			routes[domain] = c.Slug
		}
		summaries = append(summaries, c.summary())
	}
	if len(all) > maxConnections || len(routes) > maxDomains {
		return refusal.TooManyItems.Saying("A tenant can have %d connections, with %d domains in all.", maxConnections, maxDomains)
	}
	return s.tenants.SetConnections(ctx, tx, t, summaries)
}

// remove takes along all that came by the connection, or a later one with its slug would
// find it. Accounts stay.
func (s *Store) remove(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Connection) error {
	if err := tx.LockRow(ctx, "connections", t.ID, c.ID); err != nil {
		return err
	}
	if _, err := s.logins.EndSelected(ctx, tx, t, session.Selection{Connection: c.Slug}); err != nil {
		return err
	}
	return cmp.Or(
		identity.RemoveConnection(ctx, tx, t, c.Slug),
		tx.Exec(ctx, `DELETE FROM connections WHERE tenant_id = $1 AND id = $2`, t.ID, c.ID),
		s.publish(ctx, tx, t, c.Slug),
	)
}
