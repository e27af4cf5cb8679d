package connection

import (
	"cmp"
	"context"
	"fmt"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

// Admin manages a tenant's connections.
type Admin struct {
	s  *Store
	by *authority.Authority
}

// For returns the connections that an authority manages.
func (s *Store) For(a *authority.Authority) *Admin { return &Admin{s, a} }

// List returns the connections, oldest first.
func (a *Admin) List(ctx context.Context) ([]*Connection, error) {
	return a.s.list(ctx, a.s.db, a.by.Tenant())
}

// Get returns the one with that slug.
func (a *Admin) Get(ctx context.Context, slug string) (*Connection, error) {
	return a.s.Find(ctx, a.s.db, a.by.Tenant(), slug)
}

// Create adds a connection. One that could open an administrator's account takes the
// authority to change administrators.
func (a *Admin) Create(ctx context.Context, c Change) (made *Connection, err error) {
	if err := cmp.Or(a.by.Refused(ctx, audit.ConnectionCreated, "", tenant.CheckSlug(c.Slug)), a.s.Prepare(a.by.Tenant(), &c)); err != nil {
		return nil, err
	}
	err = a.write(ctx, audit.ConnectionCreated, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
		if t.Connection(c.Slug).Type != "" {
			return refusal.SlugTaken.Saying("A connection has this slug already.")
		}
		// A connection of the environment leaves its links behind when it goes.
		inherits, err := identity.Any(ctx, tx, t, c.Slug)
		if err != nil {
			return err
		}
		var set []tenant.Difference
		if made, set, err = a.s.Put(ctx, tx, t, c); err == nil && (inherits || made.opensAccounts()) {
			err = a.by.GuardAdmins(ctx, tx)
		}
		if err != nil {
			return err
		}
		return a.by.Record(ctx, tx, Event(c.Slug, set))
	})
	return made, err
}

// Update changes a connection: wholly, or not at all.
func (a *Admin) Update(ctx context.Context, c Change) (after *Connection, err error) {
	err = a.change(ctx, audit.ConnectionChanged, c.Slug, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant, _ *Connection) error {
		var changed []tenant.Difference
		if after, changed, err = a.s.Put(ctx, tx, t, c); err != nil || len(changed) == 0 {
			return err
		}
		return a.by.Record(ctx, tx, Event(c.Slug, changed))
	})
	return after, err
}

// Event returns the audit event for what Put has done.
func Event(slug string, changed []tenant.Difference) audit.Event {
	e := audit.Event{Type: audit.ConnectionChanged, Detail: "connection: " + slug}
	for _, d := range changed {
		if e.Detail += fmt.Sprintf("; %.500s", d); d.Field == "type" {
			e.Type = audit.ConnectionCreated
		}
	}
	return e
}

// Delete removes a connection, unlinks its identities and ends the sessions that came by it.
func (a *Admin) Delete(ctx context.Context, slug string) error {
	return a.change(ctx, audit.ConnectionDeleted, slug, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Connection) error {
		return cmp.Or(a.s.remove(ctx, tx, t, c), a.by.Record(ctx, tx, audit.Event{Type: audit.ConnectionDeleted, Detail: "connection: " + slug}))
	})
}

// AddCertificate gives a SAML connection its next certificate, in place of any earlier next
// one. That is published and decrypts at once, and signs after SwitchCertificate.
func (a *Admin) AddCertificate(ctx context.Context, slug string) (*Connection, error) {
	if _, err := a.Get(ctx, slug); err != nil {
		return nil, a.by.Refused(ctx, audit.ConnectionChanged, "", err)
	}
	next, err := saml.NewKey(slug, a.s.now())
	if err != nil {
		return nil, err
	}
	return a.rekey(ctx, slug, "added", func(now []saml.Key) []saml.Key { return []saml.Key{now[0], next} })
}

// SwitchCertificate drops the older certificate, once the provider knows the next.
func (a *Admin) SwitchCertificate(ctx context.Context, slug string) (*Connection, error) {
	return a.rekey(ctx, slug, "switched", func(now []saml.Key) []saml.Key { return now[1:] })
}

func (a *Admin) rekey(ctx context.Context, slug, what string, next func([]saml.Key) []saml.Key) (after *Connection, err error) {
	err = a.change(ctx, audit.ConnectionChanged, slug, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Connection) error {
		if c.Type != SAML {
			return refusal.InvalidInput.Saying("Only a SAML connection has certificates.")
		}
		if after, c.Keys = c, next(c.Keys); len(c.Keys) == 0 {
			return refusal.InvalidInput.Saying("There is no next certificate to switch to. Add one first.")
		}
		return cmp.Or(a.s.save(ctx, tx, t, c), a.by.Record(ctx, tx, audit.Event{Type: audit.ConnectionChanged, Detail: "connection: " + slug + "; certificate " + what}))
	})
	return after, err
}

// change takes the authority to change administrators, any of whom may sign in by the
// connection: its settings say who can pass for them.
func (a *Admin) change(ctx context.Context, action audit.Type, slug string, fn func(context.Context, *db.Tx, *tenant.Tenant, *Connection) error) error {
	return a.write(ctx, action, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
		c, err := a.s.Find(ctx, tx, t, slug)
		if err == nil {
			err = cmp.Or(c.checkStored(), a.by.GuardAdmins(ctx, tx))
		}
		if err != nil {
			return err
		}
		return fn(ctx, tx, t, c)
	})
}

func (a *Admin) write(ctx context.Context, action audit.Type, fn func(context.Context, *db.Tx, *tenant.Tenant) error) error {
	return a.by.Write(ctx, action, "", func(ctx context.Context, tx *db.Tx) error {
		t, err := a.s.tenants.Relock(ctx, tx, a.by.Tenant())
		if err != nil {
			return err
		}
		return fn(ctx, tx, t)
	})
}
