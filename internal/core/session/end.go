package session

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Claim is what a client shows to sign out. Either part may be empty, and one good
// part is enough, so a client whose access token has expired can still sign out.
type Claim struct {
	Credential
	RefreshToken string
}

// Ended says what a logout ended.
type Ended struct {
	SessionIDs []string
	// Cookie says that the session of a cookie is among them.
	Cookie bool
}

// Logout ends the sessions of the first claim that names any. An access token that
// is genuine but no longer good still says which session is meant, and then no
// claim ends another.
func (s *Service) Logout(ctx context.Context, c caller.Caller, claims ...Claim) (Ended, error) {
	refused, meant := refusal.Unauthenticated, ""
	for _, claim := range claims {
		ended, err := s.logout(ctx, c, claim, meant)
		if err != nil || len(ended.SessionIDs) > 0 {
			return ended, err
		}
		if claim.AccessToken+claim.Cookie+claim.RefreshToken != "" {
			token, _ := s.parseAccess(c.Tenant, claim.AccessToken, time.Time{})
			refused, meant = refusal.InvalidToken, token.SessionID
		}
	}
	return Ended{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.LogoutFailed}, refused)
}

func (s *Service) logout(ctx context.Context, c caller.Caller, claim Claim, meant string) (ended Ended, err error) {
	var named []Identity
	switch id, err := s.Check(ctx, c.Tenant, claim.Credential); {
	case err == nil && meant == "":
		named, ended.Cookie = append(named, id), claim.AccessToken == ""
	case err != nil && refusal.From(err) == nil:
		return Ended{}, err
	case meant == "" && claim.AccessToken == "" && claim.Cookie != "":
		sess, err := findByCookie(ctx, s.db, c.Tenant, claim.Cookie)
		if err != nil && refusal.From(err) == nil {
			return Ended{}, err
		}
		if err == nil && sess.servesOffline(s.now()) {
			named, ended.Cookie = append(named, Identity{sess.userID, sess.id}), true
		}
	}
	if token, err := parseRefresh(c.Tenant, claim.RefreshToken); err == nil && (meant == "" || meant == token.SessionID) {
		named = append(named, token.identity())
	}
	for _, id := range slices.Compact(named) {
		if err := s.signOut(ctx, c, id); err != nil {
			return Ended{}, err
		}
		ended.SessionIDs = append(ended.SessionIDs, id.SessionID)
	}
	return ended, nil
}

// EndCookie signs out of a cookie's session, if any of it is still in use. Given the session's id,
// it does so in any case, for no other session, and reports whether that was the cookie's.
func (s *Service) EndCookie(ctx context.Context, c caller.Caller, cookie, sessionID string) (found bool, err error) {
	sess, err := findByCookie(ctx, s.db, c.Tenant, cookie)
	if errors.Is(err, refusal.InvalidToken) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if now := s.now(); sessionID == sess.id || sessionID == "" && (s.alive(c.Tenant, sess, now) || sess.servesOffline(now)) {
		return true, s.signOut(ctx, c, Identity{sess.userID, sess.id})
	}
	return false, nil
}

func (s *Service) signOut(ctx context.Context, c caller.Caller, id Identity) error {
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if found, err := s.endOne(ctx, tx, c.Tenant, id.UserID, id.SessionID); err != nil || !found {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoggedOut, UserID: id.UserID, SessionID: id.SessionID})
	})
}

// IDOf returns the session that a refresh token was issued for, or "".
func IDOf(t *tenant.Tenant, refreshToken string) string {
	token, _ := parseRefresh(t, refreshToken)
	return token.SessionID
}

// Revoke ends one of the principal's own sessions.
func (s *Service) Revoke(ctx context.Context, c caller.Caller, p Principal, sessionID string) error {
	if err := refusal.RequireText("id", sessionID, 100); err != nil {
		return err
	}
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if _, err := s.Hold(ctx, tx, c.Tenant, p); err != nil {
			return err
		}
		if err := s.End(ctx, tx, c.Tenant, p.User.ID, sessionID); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.SessionRevoked, UserID: p.User.ID, SessionID: sessionID})
	})
}

// End ends one of a locked user's sessions.
func (s *Service) End(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, sessionID string) error {
	missing := refusal.NotFound.Saying("The user has no such session.")
	if uuid.Validate(sessionID) != nil {
		return missing
	}
	if found, err := s.endOne(ctx, tx, t, userID, sessionID); err != nil || !found {
		return cmp.Or(err, error(missing))
	}
	return cancelMove(ctx, tx, t, userID)
}

// cancelMove withdraws a change of address, which a session that is ended for fear
// of theft may have asked for.
func cancelMove(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return challenge.Void(ctx, tx, t, userID, challenge.ChangeEmail)
}

// EndAll ends a locked user's sessions, but for the one to keep, if any.
func (s *Service) EndAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, keep string) error {
	_, err := s.revoke(ctx, tx, t, `DELETE FROM sessions WHERE tenant_id = $1 AND user_id = $2 AND id <> $3 `+returningEnded, userID, keep)
	if err != nil {
		return err
	}
	return cancelMove(ctx, tx, t, userID)
}

// RenewTokens stops a locked user's access tokens and leaves their sessions, so
// that a refresh gives tokens that say what is true now.
func (s *Service) RenewTokens(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	_, err := s.revoke(ctx, tx, t, `
		UPDATE sessions SET version = version + 1 WHERE tenant_id = $1 AND user_id = $2
		RETURNING id, version, access_until, user_id, ''`, userID)
	return err
}

// Sweep deletes the sessions that have expired or idled out.
func (s *Service) Sweep(ctx context.Context, t *tenant.Tenant) error {
	// The margin covers activity that a node has yet to write.
	cutoff := s.now().Add(-time.Hour)
	idleBefore := func(limit time.Duration) time.Time {
		if limit == 0 {
			return time.Time{}
		}
		return cutoff.Add(-limit)
	}
	return s.db.Sweep(ctx, "sessions", `tenant_id = $1 AND (expires_at < $2 OR
		(remember AND last_active < $3 OR NOT remember AND last_active < $4) AND access_until < $2 AND offline_until < $2)`,
		t.ID, cutoff, idleBefore(t.Policy.Session.IdleRemembered), idleBefore(t.Policy.Session.Idle))
}

func (s *Service) endOne(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, sessionID string) (found bool, err error) {
	return s.revoke(ctx, tx, t, `DELETE FROM sessions WHERE tenant_id = $1 AND user_id = $2 AND id = $3 `+returningEnded, userID, sessionID)
}

// returningEnded asks of an ended session's tokens a version that none will have.
const returningEnded = `RETURNING id, version + 1, access_until, user_id, logout_clients`

// revoke runs a statement that returns sessions, each with its lowest good
// version and the clients to tell, and logs the revocation of those that have
// issued access tokens.
func (s *Service) revoke(ctx context.Context, tx *db.Tx, t *tenant.Tenant, statement string, args ...any) (found bool, err error) {
	var endings []Ending
	entries, err := db.All(ctx, tx, func(row db.Row) (revocation.Entry, error) {
		e, userID, clients := revocation.Entry{Subject: subject(t, "")}, "", ""
		err := row.Scan(&e.ID, &e.MinVersion, &e.Until, &userID, &clients)
		if clients != "" {
			endings = append(endings, Ending{Identity{userID, e.ID}, strings.Fields(clients)})
		}
		return e, err
	}, statement, append([]any{t.ID}, args...)...)
	s.revocations.Append(ctx, tx, entries)
	for _, ending := range endings {
		err = cmp.Or(err, s.onEnd(ctx, tx, t, ending))
	}
	return len(entries) > 0, err
}
