package client

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// unusedFor is how long a client that registered itself is kept while nobody has consented to it.
const unusedFor = 7 * 24 * time.Hour

// ErrRegistrationOff refuses a client that would register itself.
var ErrRegistrationOff = refusal.RegistrationClosed.Saying("Clients cannot register themselves here. An administrator can add one, or turn on OAUTH_REGISTRATION.")

// Register adds a client at a stranger's word (RFC 7591). It always asks for consent and uses
// PKCE, gets no token for itself, and may ask for no more than the tenant's policy lists.
func (s *Store) Register(ctx context.Context, c caller.Caller, change Change) (r Result, err error) {
	t := c.Tenant
	change.ID, change.Secret, change.Scopes, change.Resources = "", nil, nil, nil
	change.SkipConsent, change.Disabled, change.RequirePKCE = nil, nil, new(true)
	if err = s.mayRegister(c, change); err == nil {
		err = s.Prepare(ctx, t, &change)
	}
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			r, err = s.register(ctx, tx, c, change)
			return err
		})
	}
	return r, s.audit.Refused(ctx, c, audit.Event{Type: audit.ClientRefused, Detail: "registration"}, err)
}

func (s *Store) mayRegister(c caller.Caller, change Change) error {
	policy := c.Tenant.Policy
	if !policy.OAuth.Registration {
		return ErrRegistrationOff
	}
	if wait := s.registrations.Spend(policy.Limits.LoginIP, c.Source()); wait > 0 {
		return refusal.Limited("registration", policy.Limits.LoginIP, wait)
	}
	if change.GrantTypes != nil && slices.Contains(*change.GrantTypes, ClientCredentials) {
		return refusal.Invalid("grantTypes", "has %s, which only an administrator can give", ClientCredentials)
	}
	return nil
}

// register leaves the tenant's version alone, since no node has a copy of a new client to drop.
func (s *Store) register(ctx context.Context, tx *db.Tx, c caller.Caller, change Change) (Result, error) {
	t, err := s.tenants.Relock(ctx, tx, c.Tenant)
	if err != nil {
		return Result{}, err
	}
	made, err := s.blank(ctx, tx, t, "", true)
	if err != nil {
		return Result{}, err
	}
	r, err := s.edit(ctx, tx, t, made, change)
	if err != nil {
		return Result{}, err
	}
	event := audit.Event{Type: audit.ClientCreated, Reason: "self_registered", Detail: "client: " + made.ID + "; name: " + made.Name}
	return r, cmp.Or(made.save(ctx, tx, t), s.audit.Record(ctx, tx, c, event))
}

// Sweep deletes the clients that registered themselves a while ago, and have nobody's consent.
func (s *Store) Sweep(ctx context.Context, t *tenant.Tenant) error {
	const unused = `tenant_id = $1 AND self_registered = TRUE AND created_at < $2 AND NOT EXISTS (SELECT 1 FROM consents WHERE client = clients.id)`
	cutoff, found := s.now().Add(-unusedFor), false
	if err := s.db.Get(ctx, `SELECT EXISTS (SELECT 1 FROM clients WHERE `+unused+`)`, t.ID, cutoff).Scan(&found); err != nil || !found {
		return err
	}
	return cmp.Or(s.db.Sweep(ctx, "clients", unused, t.ID, cutoff), s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		_, err := s.tenants.Touch(ctx, tx, t)
		return err
	}))
}
