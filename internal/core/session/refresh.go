package session

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// RefreshRequest is a refresh token with whatever can show, should it be sent
// again, that the same holder sent it.
type RefreshRequest struct {
	Token          string
	IdempotencyKey string
	// DeviceID is set only where a browser sent the token as a cookie.
	DeviceID string
	// Foreign says that the token was a cookie, which a page at another origin had sent.
	Foreign bool
}

// Refresh exchanges a refresh token for new tokens, in one transaction. A token
// that was exchanged before ends its session, unless its own holder is retrying.
func (s *Service) Refresh(ctx context.Context, c caller.Caller, r RefreshRequest) (Tokens, error) {
	if err := refusal.CheckText("Idempotency-Key", r.IdempotencyKey, maxIdempotencyKey); err != nil {
		return Tokens{}, err
	}
	limits := c.Tenant.Policy.Limits
	token, err := parseRefresh(c.Tenant, r.Token)
	if limits.CountAll {
		err = s.countRefresh(c, err)
	}
	var tokens Tokens
	if err == nil {
		tokens, err = s.exchange(ctx, c, token, r)
	}
	if err == nil || errors.Is(err, refusal.TokenReused) {
		return tokens, err
	}
	// Only now is the limit asked, so that others' failures never hold up a good
	// token, and never shield a stolen one.
	if !limits.CountAll && errors.Is(err, refusal.InvalidToken) {
		err = s.countRefresh(c, err)
	}
	err = s.audit.Refused(ctx, c, audit.Event{Type: audit.RefreshFailed, UserID: token.Subject, SessionID: token.SessionID}, err)
	return Tokens{}, &TokenError{UserID: token.Subject, Err: err}
}

// countRefresh counts a request against its address. It returns a refusal past
// the limit, and otherwise the outcome that it was given.
func (s *Service) countRefresh(c caller.Caller, outcome error) error {
	rate := c.Tenant.Policy.Limits.Refresh
	if wait := s.refreshesPerSource.Spend(rate, c.Source()); wait > 0 {
		return refusal.Limited("refresh", rate, wait)
	}
	return outcome
}

func (s *Service) exchange(ctx context.Context, c caller.Caller, token refreshClaims, r RefreshRequest) (tokens Tokens, err error) {
	t, by, replayed := c.Tenant, proofOf(c.Tenant, r), false
	var u *user.User
	var sign func() (Tokens, error)
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		// With the session locked, a logout or a change of roles comes wholly
		// before this refresh, or after it and knows of the token that it issued.
		locked := tx.Get(ctx, selectSession+tx.ForUpdate(), t.ID, token.SessionID, token.Subject)
		owner, family := user.Ask(ctx, tx, t, token.Subject), askFamily(ctx, tx, t, "", token)
		sess, err := scanSession(locked)
		now := s.now()
		if err == nil {
			u, err = userIf(t, owner, s.alive(t, sess, now))
		}
		if err != nil {
			return err
		}
		// Every application in the browser shares the cookie, and did not ask for the scope.
		if r.Foreign && sess.scope == user.RoleAdmin {
			return refusal.InvalidToken.Saying("The cookie is from a sign-in with the admin scope. Send that refresh token in the body.")
		}
		f, err := family()
		if err != nil {
			return err
		}
		event := audit.Event{Type: audit.TokenRefreshed, UserID: u.ID, SessionID: sess.id}
		if token.Generation < f.generation {
			if replayed = !f.forgives(t, token, by, s.revocations.Served(f.issuedAt)); replayed {
				return s.endReplayed(ctx, tx, c, u, sess)
			}
			event.Reason = "retry"
		}
		if err := s.mayRefresh(c, sess, f, now); err != nil {
			return err
		}
		if token.Generation == f.generation && t.Policy.Session.Rotate {
			if err := f.rotate(ctx, tx, t, sess, by, now); err != nil {
				return err
			}
		}
		sign = s.issue(c, u, sess, f, now)
		err = tx.Along(ctx, `UPDATE sessions SET last_active = $3, access_until = $4, expires_at = $5 WHERE tenant_id = $1 AND id = $2`,
			t.ID, sess.id, latest(sess.lastActive, now), sess.accessUntil, sess.expiresAt)
		return cmp.Or(err, s.audit.Record(ctx, tx, c, event))
	})
	switch {
	case err != nil:
		return Tokens{}, err
	case replayed:
		return Tokens{}, refusal.TokenReused
	}
	// The tokens are spent by now, and the next use makes up for a failure.
	_ = u.NoteUse(ctx, s.db, t, s.now())
	return sign()
}

func (s *Service) mayRefresh(c caller.Caller, sess *session, f *family, now time.Time) error {
	policy := c.Tenant.Policy
	signedInFrom, _ := netip.ParseAddr(sess.ip)
	switch {
	case !now.Before(f.expiresAt):
		return refusal.InvalidToken
	case policy.Session.Bind == config.BindUserAgent && c.UserAgent != sess.userAgent:
		return refusal.InvalidToken.Saying("This refresh token belongs to another user agent.")
	case policy.Session.Bind == config.BindIP && caller.Network(c.IP) != caller.Network(signedInFrom):
		return refusal.InvalidToken.Saying("This refresh token belongs to another IP address.")
	}
	if wait := s.refreshesPerSession.Spend(policy.Limits.RefreshSession, sess.id); wait > 0 {
		return refusal.Limited("refresh", policy.Limits.RefreshSession, wait)
	}
	return nil
}

// endReplayed ends a session whose token is in two hands. Which of them is the
// thief's cannot be told, so neither keeps it.
func (s *Service) endReplayed(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, sess *session) error {
	if _, err := s.endOne(ctx, tx, c.Tenant, u.ID, sess.id); err != nil {
		return err
	}
	if err := cancelMove(ctx, tx, c.Tenant, u.ID); err != nil {
		return err
	}
	return s.tellOfReplay(ctx, tx, c, u, audit.Event{UserID: u.ID, SessionID: sess.id})
}

func (s *Service) tellOfReplay(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, e audit.Event) error {
	if err := s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.TokenReplayed, To: u.Email}); err != nil {
		return err
	}
	e.Type, e.Reason, e.Alert = audit.TokenReplayed, refusal.TokenReused.Code, true
	return s.audit.Record(ctx, tx, c, e)
}
