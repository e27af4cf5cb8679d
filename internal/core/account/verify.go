package account

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// ResendVerification mails a new link, if the address has an unverified account.
func (s *Service) ResendVerification(ctx context.Context, c caller.Caller, email string) error {
	return s.requestLink(ctx, c, verifyLink, audit.VerificationRequested, email, func(u *user.User) bool { return !u.EmailVerified })
}

// PeekVerification returns the address that a token or code would verify, and
// changes nothing.
func (s *Service) PeekVerification(ctx context.Context, t *tenant.Tenant, secret string) (email string, err error) {
	found, err := s.findVerification(ctx, t, secret)
	return found.Email, err
}

// VerifyEmail proves the address that a token or code was mailed to: the one that
// the user registered with, or the one that they asked to move to.
func (s *Service) VerifyEmail(ctx context.Context, c caller.Caller, secret string) (u *user.User, err error) {
	found, err := s.findVerification(ctx, c.Tenant, secret)
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			if u, err = found.Redeem(ctx, tx, c.Tenant, s.now()); err != nil {
				return err
			}
			event := audit.Event{Type: audit.EmailVerified, UserID: u.ID}
			if found.Purpose == challenge.ChangeEmail {
				event.Type = audit.EmailChanged
				if err := cmp.Or(c.Tenant.CheckWayIn(u.Email, ""), s.moveAddress(ctx, tx, c, u, found.Email)); err != nil {
					return err
				}
			}
			u.EmailVerified = true
			if err := u.Save(ctx, tx, c.Tenant); err != nil {
				return err
			}
			return s.audit.Record(ctx, tx, c, event)
		})
	}
	if err != nil {
		return nil, s.audit.Refused(ctx, c, audit.Event{Type: audit.VerificationFailed, UserID: found.UserID}, err)
	}
	return u, nil
}

func (s *Service) findVerification(ctx context.Context, t *tenant.Tenant, secret string) (challenge.Challenge, error) {
	return challenge.Find(ctx, s.db, t, secret, s.now(), challenge.VerifyEmail, challenge.ChangeEmail)
}

func (s *Service) askToVerify(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) error {
	if !u.MustVerify(c.Tenant) {
		return nil
	}
	return s.sendLink(ctx, tx, c, verifyLink, u.ID, u.Email)
}

// moveAddress gives a locked user a new address, for the caller to save. The old
// mailbox is told, and the links in it stop working.
func (s *Service) moveAddress(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, email string) error {
	if err := s.announceMove(ctx, tx, c, u, notice.EmailChanged, email); err != nil {
		return err
	}
	if err := withdrawInvitation(ctx, tx, c.Tenant, u.Email); err != nil {
		return err
	}
	u.SetEmail(email)
	if err := login.Abandon(ctx, tx, c.Tenant, u.ID); err != nil {
		return err
	}
	return voidLinks(ctx, tx, c.Tenant, u)
}
