package federation

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// How a link was proved, as the reason of its audit event.
const (
	byProvider = "trusted_address"
	byMail     = "mailed_code"
	bySession  = "signed_in"
)

var errOvertaken = refusal.Busy.Saying("The account was changed just now. Try again.")

// admit takes someone whom a provider has vouched for as far as they can go, in one
// transaction: if they are refused, nothing was made or linked. proven is as for decide.
func (s *Service) admit(ctx context.Context, c caller.Caller, f *flow, client login.Client, proven string) (Outcome, error) {
	t, out, userID := c.Tenant, f.outcome(), ""
	err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		conn, p, err := s.lock(ctx, tx, t, f, proven)
		if err != nil {
			return err
		}
		// Anyone can have a browser post their own, and would be linked by one press of a button.
		if p.step == Prove && f.Browser == "" {
			return upstream.Fail(upstream.Unsolicited, "The person has to prove an address or an account, which takes a sign-in that began here.")
		}
		if p.step == Prove {
			err := s.enter(ctx, tx, t, f, unproven)
			out.Proof = f.id
			return cmp.Or(err, s.audit.RecordFailure(ctx, tx, c, audit.Event{Type: audit.ProofRequested, Detail: "connection: " + conn.Slug}))
		}
		if p.user != nil {
			userID = p.user.ID
		}
		if err := s.carryOut(ctx, tx, c, f, &p, proven); err != nil {
			return err
		}
		if err := s.update(ctx, tx, c, conn, f.Who, p); err != nil {
			return err
		}
		via, err := f.upstream(t)
		if err != nil {
			return err
		}
		vouched := login.Vouched{Upstream: via, Mailed: proven == p.user.Email, Remember: f.Remember}
		if f.proof.User != nil && f.proof.User.ID == p.user.ID {
			vouched.Methods = f.proof.Methods
		}
		result, err := s.logins.WithProvider(ctx, tx, c, p.user, vouched, client)
		out.Login = &result
		return err
	})
	if err != nil {
		return f.outcome(), s.refused(ctx, c, audit.LoginFailed, f.Connection, userID, err)
	}
	return out, nil
}

// lock returns the connection and the plan as they stand, with the identity and its user locked.
func (s *Service) lock(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *flow, proven string) (conn *connection.Connection, p plan, err error) {
	if conn, err = s.hold(ctx, tx, t, f); err != nil {
		return nil, p, err
	}
	seen, err := decide(ctx, tx, t, conn, f, proven)
	if err != nil || seen.user == nil {
		return conn, seen, err
	}
	if err = tx.LockRow(ctx, "users", t.ID, seen.user.ID); err == nil {
		p, err = decide(ctx, tx, t, conn, f, proven)
	}
	if err == nil && (p.user == nil || p.user.ID != seen.user.ID) {
		err = errOvertaken
	}
	return conn, p, err
}

// hold locks a flow's identity, and returns its connection if that is still in use. It
// ends a flow that has been waiting for proof.
func (s *Service) hold(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *flow) (*connection.Connection, error) {
	if err := f.key().Lock(ctx, tx, t); err != nil {
		return nil, err
	}
	if f.Stage == unproven {
		if err := f.end(ctx, tx, t); err != nil {
			return nil, err
		}
	}
	conn, err := s.connections.Hold(ctx, tx, t, f.ConnectionID, f.Connection)
	switch {
	case err != nil:
		return nil, err
	case !f.isOf(conn):
		return nil, errUnknown
	}
	return conn, f.checkInUse(conn)
}

// carryOut leaves a plan with its user and its link.
func (s *Service) carryOut(ctx context.Context, tx *db.Tx, c caller.Caller, f *flow, p *plan, proven string) error {
	t := c.Tenant
	if p.step == SignIn {
		return nil
	}
	p.link = &identity.Identity{Key: f.key(), Email: f.Who.Email}
	if p.step == Create {
		p.user = user.New(p.email, s.now())
		p.user.Name, p.user.EmailVerified, p.user.SelfRegistered = f.Who.Name, p.verified, !p.verified
		p.link.UserID, p.link.CreatedAt = p.user.ID, s.now()
		if err := p.user.Insert(ctx, tx, t, ""); err != nil {
			return err
		}
		if p.doubted && p.verified {
			if err := identity.DoubtAddress(ctx, tx, t, p.user.ID); err != nil {
				return err
			}
		}
		return cmp.Or(p.link.Insert(ctx, tx, t), s.audit.Record(ctx, tx, c, audit.Event{Type: audit.Registered, UserID: p.user.ID, Detail: "connection: " + f.Connection}))
	}
	if p.doubted {
		if err := cmp.Or(s.logins.Evict(ctx, tx, t, p.user), identity.BelieveAddress(ctx, tx, t, p.user.ID)); err != nil {
			return err
		}
	}
	if squatted(p.user) {
		p.user.Name, p.user.Username = f.Who.Name, p.user.Email
	}
	if err := s.logins.ProveAddress(ctx, tx, t, p.user); err != nil {
		return err
	}
	proof := byProvider
	if proven != "" {
		proof = byMail
	}
	return s.accounts.Link(ctx, tx, c, p.user, p.link, proof)
}

// update brings roles in line with what the provider says now. Those that no rule names,
// and that the connection never gave, stay as an administrator has set them.
func (s *Service) update(ctx context.Context, tx *db.Tx, c caller.Caller, conn *connection.Connection, who *person, p plan) error {
	kept := slices.DeleteFunc(slices.Clone(p.user.Roles), func(role string) bool { return conn.Decides(role) || slices.Contains(p.link.Roles, role) })
	p.link.Email, p.link.Roles, p.link.LastUsedAt = who.Email, who.Roles, s.now()
	if err := p.link.Save(ctx, tx, c.Tenant); err != nil {
		return err
	}
	return s.accounts.AssignRoles(ctx, tx, c, p.user, conn.Slug, append(kept, who.Roles...))
}

// linkForSession ends a flow that began on the account page, if that session is still the browser's.
func (s *Service) linkForSession(ctx context.Context, c caller.Caller, f *flow, cookie session.Credential) error {
	p, err := s.sessions.Confirm(ctx, c.Tenant, cookie)
	if err == nil && p.SessionID != f.SessionID {
		err = refusal.InvalidToken
	}
	if err != nil {
		return err
	}
	return s.link(ctx, c, p, f)
}

// link gives a flow's identity to the principal, whatever its address.
func (s *Service) link(ctx context.Context, c caller.Caller, p session.Principal, f *flow) error {
	t := c.Tenant
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		conn, err := s.hold(ctx, tx, t, f)
		if err != nil {
			return err
		}
		u, err := s.sessions.Hold(ctx, tx, t, p)
		if err == nil {
			err = f.checkAccount(t, u.Email)
		}
		if err != nil {
			return err
		}
		switch linked, err := f.findLink(ctx, tx, t, conn); {
		case errors.Is(err, identity.ErrNotFound):
			return s.accounts.Link(ctx, tx, c, u, &identity.Identity{Key: f.key(), Email: f.Who.Email}, bySession)
		case err == nil && linked.UserID != u.ID:
			return refusal.IdentityTaken
		default:
			return err
		}
	})
}
