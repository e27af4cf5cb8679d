// Package authority says who may administer a tenant, and owns the API keys.
//
// A tenant's administrators manage that tenant, and the default tenant's manage all.
// Since applications are handed their users' tokens, an ordinary token never reaches
// past its own tenant: that takes a session that is session.Principal.Wide, or a key
// that was made for it.
package authority

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Service hands out authority.
type Service struct {
	db       *db.DB
	tenants  *tenant.Directory
	sessions *session.Service
	audit    *audit.Log
	now      func() time.Time
}

// New returns a Service.
func New(d *db.DB, tenants *tenant.Directory, sessions *session.Service, log *audit.Log, now func() time.Time) *Service {
	return &Service{db: d, tenants: tenants, sessions: sessions, audit: log, now: now}
}

// Authority is the right to administer one tenant. Only Authorize and AsOperator make
// one, so no door can forget to ask.
type Authority struct {
	s      *Service
	caller caller.Caller
	// home is the tenant of the administrator or the key. The operator has neither of those.
	home      *tenant.Tenant
	principal *session.Principal
	key       *Key
}

// Credentials are what a request has for its own tenant, and for the default one. An
// API key stands where an access token would.
type Credentials struct{ Own, Default session.Credential }

// Authorize returns the authority over the caller's tenant that the credentials give,
// if it covers the scope.
func (s *Service) Authorize(ctx context.Context, c caller.Caller, credentials Credentials, scope Scope) (*Authority, error) {
	a, err := s.identify(ctx, c, c.Tenant, credentials.Own)
	if err == nil {
		err = a.admit(scope)
	}
	if refusal.From(err) != nil && !c.Tenant.IsDefault() {
		// To this tenant, the default one's other users are strangers like any.
		switch visitor, visitorErr := s.identify(ctx, c, s.tenants.Default(ctx), credentials.Default); {
		case visitorErr == nil && visitor.administers():
			a, err = visitor, visitor.admit(scope)
		case visitorErr != nil && refusal.From(visitorErr) == nil:
			return nil, visitorErr
		}
	}
	switch {
	case err == nil:
		return a, a.noteUse(ctx)
	case a != nil:
		return nil, a.Refused(ctx, "", "", err)
	}
	return nil, err
}

// AsOperator returns the authority of a command, which has the database and the
// master key anyway.
func (s *Service) AsOperator(t *tenant.Tenant) *Authority {
	return &Authority{s: s, caller: caller.Caller{Tenant: t, Door: caller.Command}, home: t}
}

func (s *Service) identify(ctx context.Context, c caller.Caller, home *tenant.Tenant, credential session.Credential) (a *Authority, err error) {
	a = &Authority{s: s, caller: c, home: home}
	if strings.HasPrefix(credential.AccessToken, keyPrefix) {
		a.key, err = findKey(ctx, s.db, home, "secret_hash", keyHash(home, credential.AccessToken), s.now())
	} else {
		a.principal = new(session.Principal)
		*a.principal, err = s.sessions.Confirm(ctx, home, credential)
	}
	if err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Authority) administers() bool { return a.key != nil || a.principal.User.IsAdmin() }

func (a *Authority) admit(scope Scope) error {
	switch {
	case a.home.Suspended:
		return refusal.TenantSuspended
	case !a.administers():
		return refusal.Forbidden
	case a.Visiting() && a.key != nil && !a.key.AllTenants:
		return refusal.InsufficientScope.Saying("This API key is for the default tenant alone.")
	case a.Visiting() && a.narrow():
		return refusal.AdminScopeRequired
	}
	return a.Covers(scope)
}

func (a *Authority) narrow() bool { return a.principal != nil && !a.principal.Wide }

// Covers refuses a scope that the authority lacks.
func (a *Authority) Covers(scope Scope) error {
	switch {
	case a.principal == nil && a.key == nil:
		return nil
	case scope.OfInstallation() && !a.home.IsDefault():
		return refusal.Forbidden.Saying("Only administrators of the default tenant can do this.")
	case a.key != nil && scope == People:
		return refusal.InsufficientScope.Saying("No API key can do this.")
	case a.key != nil && !scope.within(a.key.Scopes):
		return refusal.InsufficientScope.Saying("The API key lacks the scope %s.", scope)
	case scope.OfInstallation() && a.narrow():
		return refusal.AdminScopeRequired
	}
	return nil
}

// GuardAdmins refuses to make or change an administrator for an authority that would
// gain by it.
func (a *Authority) GuardAdmins(ctx context.Context, r db.Reader) error {
	return cmp.Or(a.Covers(AdminsWrite), a.GuardInstallation(ctx, r))
}

// GuardInstallation comes before a change to how the default tenant's administrators
// sign in. They manage every tenant, so once there are others, such a change is not for
// an authority that is confined to one.
func (a *Authority) GuardInstallation(ctx context.Context, r db.Reader) error {
	confined := a.narrow() || a.key != nil && !a.key.AllTenants
	if !confined || !a.Tenant().IsDefault() {
		return nil
	}
	switch several, err := tenant.Several(ctx, r); {
	case err != nil || !several:
		return err
	case a.key != nil:
		return refusal.InsufficientScope.Saying("The default tenant's administrators manage all tenants, so this takes an API key for all tenants.")
	}
	return refusal.AdminScopeRequired
}

// Caller returns where the request came from, and the tenant that it is for.
func (a *Authority) Caller() caller.Caller { return a.caller }

// Tenant returns the tenant that is administered.
func (a *Authority) Tenant() *tenant.Tenant { return a.caller.Tenant }

// Visiting reports whether the authority is the default tenant's, used in another.
func (a *Authority) Visiting() bool { return a.home.ID != a.Tenant().ID }

// OfInstallation reports whether the authority is the operator's or the default
// tenant's: of those who run what all tenants share.
func (a *Authority) OfInstallation() bool { return a.home.IsDefault() || a.ActorID() == "" }

// User returns the administrator, or nil for a key and for the operator.
func (a *Authority) User() *user.User {
	if a.principal == nil {
		return nil
	}
	return a.principal.User
}

// Principal returns the administrator's session, or nil.
func (a *Authority) Principal() *session.Principal { return a.principal }

// ActorID names the authority in the audit trail. It is empty for the operator.
func (a *Authority) ActorID() string {
	switch {
	case a.key != nil:
		return "key:" + a.key.ID
	case a.principal != nil:
		return a.principal.User.ID
	}
	return ""
}

// Write runs a transaction, if the authority still stands. A request can be kept
// waiting, and must not undo what was done to its sender meanwhile. action names it in
// the trail if it is refused, as does userID if there is one.
func (a *Authority) Write(ctx context.Context, action audit.Type, userID string, fn func(context.Context, *db.Tx) error) error {
	return a.Refused(ctx, action, userID, a.s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		for _, id := range slices.Compact([]string{a.home.ID, a.Tenant().ID}) {
			if err := tx.Lock(ctx, "administration "+id); err != nil {
				return err
			}
		}
		if err := a.stands(ctx, tx); err != nil {
			return err
		}
		return fn(ctx, tx)
	}))
}

// Hold keeps an administrator from being demoted until their Write ends. It is for making
// what their demotion takes back: a sign-in can demote them, and does not wait for Write's lock.
func (a *Authority) Hold(ctx context.Context, tx *db.Tx) error {
	if a.principal == nil {
		return nil
	}
	if err := tx.ShareRow(ctx, "users", a.home.ID, a.principal.User.ID); err != nil {
		return err
	}
	return a.stands(ctx, tx)
}

func (a *Authority) stands(ctx context.Context, r db.Reader) error {
	if !a.OfInstallation() {
		if err := a.home.InService(ctx, r); err != nil {
			return err
		}
	}
	switch {
	case a.key != nil:
		_, err := findKey(ctx, r, a.home, "id", a.key.ID, a.s.now())
		return err
	case a.principal != nil:
		actor, err := a.s.sessions.UserOf(ctx, r, a.home, a.principal.Identity())
		if err == nil && !actor.IsAdmin() {
			return refusal.Forbidden
		}
		return err
	}
	return nil
}

// Record adds an event of the authority's to the tenant's trail.
func (a *Authority) Record(ctx context.Context, tx *db.Tx, e audit.Event) error {
	return a.RecordIn(ctx, tx, a.Tenant(), e)
}

// RecordIn is Record for the trail of another tenant.
func (a *Authority) RecordIn(ctx context.Context, tx *db.Tx, t *tenant.Tenant, e audit.Event) error {
	c := a.caller
	c.Tenant, e.ActorID = t, a.ActorID()
	return a.s.audit.Record(ctx, tx, c, e)
}

// Note is Record for what changes nothing, such as reading.
func (a *Authority) Note(ctx context.Context, e audit.Event) error {
	return a.s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return a.Record(ctx, tx, e) })
}

// Refused notes err in the trail if it is a refusal, and returns it in any case.
func (a *Authority) Refused(ctx context.Context, action audit.Type, userID string, err error) error {
	e := audit.Event{Type: audit.AdminRefused, UserID: userID, ActorID: a.ActorID(), Detail: string(action)}
	// A plain user's try is among their own data, to be exported and erased with it.
	if a.principal != nil && !a.administers() {
		e.UserID, e.ActorID = e.ActorID, ""
	}
	return a.s.audit.Refused(ctx, a.caller, e, err)
}
