package federation

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// Start is someone's wish to go to a provider.
type Start struct {
	Connection string
	// Browser is the value that its cookie is to have.
	Browser string
	// ReturnTo is kept for the door, which has checked it.
	ReturnTo string
	Remember bool
	// Hint is the address that was typed, if any.
	Hint string
	// Fresh asks the provider not to go by a session that it has.
	Fresh bool
}

// Begin starts a sign-in, and returns where the browser is to go.
func (s *Service) Begin(ctx context.Context, c caller.Caller, start Start) (upstream.Redirect, error) {
	to, err := s.begin(ctx, c, start, &flow{Purpose: toSignIn})
	return to, s.refused(ctx, c, audit.LoginFailed, start.Connection, "", err)
}

// BeginLink is Begin for an identity that is to open the principal's account from then
// on, and so takes the owner in person.
func (s *Service) BeginLink(ctx context.Context, c caller.Caller, p session.Principal, start Start, currentPassword string) (upstream.Redirect, error) {
	if err := s.logins.ConfirmPresence(ctx, c, p, currentPassword); err != nil {
		return upstream.Redirect{}, err
	}
	if err := c.Tenant.CheckWayIn(p.User.Email, start.Connection); err != nil {
		return upstream.Redirect{}, err
	}
	to, err := s.begin(ctx, c, start, &flow{Purpose: toLink, UserID: p.User.ID, SessionID: p.SessionID})
	return to, s.refused(ctx, c, audit.LoginFailed, start.Connection, p.User.ID, err)
}

func (s *Service) begin(ctx context.Context, c caller.Caller, start Start, f *flow) (to upstream.Redirect, err error) {
	conn, err := s.connections.Find(ctx, s.db, c.Tenant, start.Connection)
	if err == nil {
		err = cmp.Or(f.checkInUse(conn), s.countFlow(c))
	}
	if err != nil {
		return to, err
	}
	f.id, f.Stage, f.Connection, f.ConnectionID = keys.NewToken(), away, conn.Slug, conn.ID
	f.Browser, f.ReturnTo, f.Remember = start.Browser, start.ReturnTo, start.Remember
	if start.Fresh {
		f.FreshSince = s.now()
	}
	if conn.Type == connection.SAML {
		to, f.RequestID, err = s.saml.Begin(ctx, conn.SAML(c.Tenant), f.id, start.Fresh)
	} else {
		f.Nonce, f.Verifier = keys.NewToken(), keys.NewToken()
		attempt := f.attempt(c.Tenant, conn)
		attempt.Fresh = start.Fresh
		attempt.LoginHint, _ = user.ParseEmail(start.Hint)
		to, err = s.oauth(conn).Begin(ctx, conn.OAuth(), attempt)
	}
	if err != nil {
		return to, err
	}
	return to, s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.save(ctx, tx, c.Tenant, f) })
}

// countFlow bounds the rows and the work that a stranger can cause. A sign-in that the
// provider vouches for is given back, so an office behind one address is not held up.
func (s *Service) countFlow(c caller.Caller) error {
	rate := c.Tenant.Policy.Limits.LoginIP
	if wait := s.unfinished.Spend(rate, c.Source()); wait > 0 {
		return refusal.Limited("login", rate, wait)
	}
	return nil
}

// checkInUse lets an administrator test a connection before anyone can sign in by it.
func (f *flow) checkInUse(conn *connection.Connection) error {
	if conn.InUse() || f.Purpose == toTest && conn.Ready() {
		return nil
	}
	return refusal.MethodUnavailable.Saying("This connection is disabled, or lacks the provider's metadata.")
}

func (f *flow) attempt(t *tenant.Tenant, conn *connection.Connection) oauth.Attempt {
	return oauth.Attempt{RedirectURI: conn.Addresses(t).Callback, State: f.id, Nonce: f.Nonce, Verifier: f.Verifier}
}
