package login

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// recent is how long a sign-in stands in for the password.
const recent = 5 * time.Minute

// ConfirmPassword checks the password of someone who is signed in. Failures count,
// so a stolen session is no way to guess without limit.
func (s *Service) ConfirmPassword(ctx context.Context, c caller.Caller, p session.Principal, password string) error {
	if err := refusal.RequireText("currentPassword", password, user.MaxPassword); err != nil {
		return err
	}
	hash, err := p.User.PasswordHash(c.Tenant)
	if err != nil {
		return err
	}
	turn, err := s.guard.Enter(ctx, c, lockout.Attempt{User: p.User, SessionID: p.SessionID, KnownDevice: true, PastCaptcha: true})
	if err != nil {
		return err
	}
	defer turn.Leave()

	right, err := s.hasher.Verify(ctx, password, hash)
	if err != nil {
		return err
	}
	if !right {
		return turn.Fail(ctx)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		_, err := s.accept(ctx, tx, c.Tenant, turn, p.User)
		return err
	})
	if errors.Is(err, lockout.ErrOvertaken) || errors.Is(err, errStale) {
		return turn.Fail(ctx)
	}
	return err
}

// ConfirmPresence makes sure that the owner is at the keyboard, before a change
// that could cost them the account: by their password if one is given, and
// otherwise by a sign-in a moment ago.
func (s *Service) ConfirmPresence(ctx context.Context, c caller.Caller, p session.Principal, password string) error {
	if password != "" {
		return s.ConfirmPassword(ctx, c, p, password)
	}
	if s.now().Sub(p.SignedInAt) > recent {
		return refusal.Reauthenticate
	}
	return nil
}
