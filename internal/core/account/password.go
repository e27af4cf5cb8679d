package account

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// ForgotPassword mails a reset link, if the address has an account.
func (s *Service) ForgotPassword(ctx context.Context, c caller.Caller, email string) error {
	return s.requestLink(ctx, c, resetLink, audit.ResetRequested, email, func(*user.User) bool { return true })
}

// PeekReset returns the address whose password a token or code would reset, and
// changes nothing.
func (s *Service) PeekReset(ctx context.Context, t *tenant.Tenant, secret string) (email string, err error) {
	found, err := challenge.Find(ctx, s.db, t, secret, s.now(), challenge.ResetPassword)
	return found.Email, err
}

// ResetPassword gives a new password to whoever read the reset mail. It signs
// nobody in, and a password that is refused leaves the link usable. It returns the
// user, for the door to introduce the browser that they used.
func (s *Service) ResetPassword(ctx context.Context, c caller.Caller, secret, newPassword string) (u *user.User, err error) {
	found, err := challenge.Find(ctx, s.db, c.Tenant, secret, s.now(), challenge.ResetPassword)
	if err == nil {
		u, err = s.reset(ctx, c, found, newPassword)
	}
	return u, s.audit.Refused(ctx, c, audit.Event{Type: audit.ResetFailed, UserID: found.UserID}, err)
}

func (s *Service) reset(ctx context.Context, c caller.Caller, found challenge.Challenge, newPassword string) (*user.User, error) {
	u, err := user.ByID(ctx, s.db, c.Tenant, found.UserID)
	if err != nil {
		return nil, err
	}
	hash, err := s.hashReplacement(ctx, c.Tenant, u, "newPassword", newPassword)
	if err != nil {
		return nil, err
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if u, err = found.Redeem(ctx, tx, c.Tenant, s.now()); err != nil {
			return err
		}
		if err := s.logins.ProveAddress(ctx, tx, c.Tenant, u); err != nil {
			return err
		}
		if err := s.replacePassword(ctx, tx, c, u, hash, ""); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.PasswordReset, UserID: u.ID})
	})
	return u, err
}

// ChangePassword sets the principal's password, ends their other sessions, and
// returns them as they are now.
func (s *Service) ChangePassword(ctx context.Context, c caller.Caller, p session.Principal, current, newPassword string) (*user.User, error) {
	if current == "" && p.User.HasPassword() {
		return nil, refusal.Invalid("currentPassword", "is required")
	}
	// The history comes after the current password, or it would answer guesses.
	if err := s.logins.ConfirmPresence(ctx, c, p, current); err != nil {
		return nil, err
	}
	hash, err := s.hashReplacement(ctx, c.Tenant, p.User, "newPassword", newPassword)
	if err != nil {
		return nil, err
	}
	return s.asSelf(ctx, c, p, audit.PasswordChanged, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if u.PasswordVersion != p.User.PasswordVersion {
			return refusal.WrongPassword
		}
		return s.replacePassword(ctx, tx, c, u, hash, p.SessionID)
	})
}

// replacePassword sets a locked user's password, and undoes whatever someone who
// knew the old one could have left behind.
func (s *Service) replacePassword(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, hash, keepSession string) error {
	t := c.Tenant
	if err := u.SetPassword(ctx, tx, t, hash); err != nil {
		return err
	}
	if err := s.shutOut(ctx, tx, t, u, keepSession); err != nil {
		return err
	}
	if err := challenge.Void(ctx, tx, t, u.ID, challenge.ResetPassword, challenge.SignIn); err != nil {
		return err
	}
	if err := lockout.Clear(ctx, tx, t, u.ID); err != nil {
		return err
	}
	return s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.PasswordChanged, To: u.Email})
}
