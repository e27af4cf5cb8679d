package session

import (
	"cmp"
	"context"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// carryOn has a new session, which is not stored yet, take the place of the one whose cookie the
// browser has, if that is the same user's, came by the same connection or by none, and serves
// clients. Without it, one application's request for a fresh sign-in would sign the person out of
// all others, and an idle session's offline access would be out of a later logout's reach.
func (s *Service) carryOn(ctx context.Context, tx *db.Tx, c caller.Caller, fresh *session, cookie string) error {
	t := c.Tenant
	if cookie == "" {
		return nil
	}
	var id string
	err := tx.Get(ctx, `
		SELECT id FROM sessions WHERE tenant_id = $1 AND cookie_hash = $2 AND user_id = $3
		AND EXISTS (SELECT 1 FROM token_families WHERE session_id = sessions.id AND client_id <> '')`,
		t.ID, cookieHash(t, cookie), fresh.userID).Scan(&id)
	if err == nil {
		err = tx.LockRow(ctx, "sessions", t.ID, id)
	}
	var old *session
	if err == nil {
		old, err = findSession(ctx, tx, t, Identity{fresh.userID, id})
	}
	if errors.Is(err, db.ErrNoRows) || errors.Is(err, refusal.InvalidToken) {
		return nil
	}
	if err != nil {
		return err
	}
	if old.scope != fresh.scope || old.upstream.Connection != fresh.upstream.Connection {
		// Its cookie is about to be replaced, after which no logout in this browser would reach it.
		_, err := s.endOne(ctx, tx, t, old.userID, id)
		return cmp.Or(err, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoggedOut, UserID: old.userID, SessionID: id}))
	}
	if !s.alive(t, old, fresh.createdAt) {
		if !old.servesOffline(fresh.createdAt) {
			return nil
		}
		// What ended with the idle time stays ended.
		if _, err := s.endFamilies(ctx, tx, t, `session_id = $2 AND NOT offline`, id); err != nil {
			return err
		}
	}
	fresh.id, fresh.version, fresh.accessUntil = old.id, old.version, old.accessUntil
	s.revocations.Append(ctx, tx, []revocation.Entry{{Subject: leasesOf(t, old.mark()), MinVersion: 1, Until: old.accessUntil}})
	// Tokens for the two APIs would otherwise count as from a sign-in a moment ago.
	had, err := tx.Change(ctx, `DELETE FROM token_families WHERE tenant_id = $1 AND session_id = $2 AND client_id = ''`, t.ID, id)
	if had > 0 {
		fresh.version++
		s.revocations.Append(ctx, tx, []revocation.Entry{{Subject: subject(t, id), MinVersion: fresh.version, Until: old.accessUntil}})
	}
	return err
}
