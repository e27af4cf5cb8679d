package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Profile is a change to how a user is known. A nil field stays as it is.
type Profile struct {
	Name, Username, Email, Phone *string
}

// UpdateProfile changes the principal's name, username and phone at once. A new address
// is returned as pending: it takes effect when its link is opened, and asking for
// it takes the password or a fresh sign-in.
func (s *Service) UpdateProfile(ctx context.Context, c caller.Caller, p session.Principal, change Profile, currentPassword string) (u *user.User, pending string, err error) {
	if pending, err = change.newEmail(p.User); err != nil {
		return nil, "", err
	}
	kind := audit.ProfileChanged
	if pending != "" {
		kind = audit.EmailChangeRequested
		// With another address, someone whom their company has shut out would keep the account.
		if err := c.Tenant.CheckWayIn(p.User.Email, ""); err != nil {
			return nil, "", err
		}
		if err := s.logins.ConfirmPresence(ctx, c, p, currentPassword); err != nil {
			return nil, "", err
		}
		if err := s.CountMail(c, notice.ConfirmNewEmail, pending); err != nil {
			return nil, "", err
		}
	}
	u, err = s.asSelf(ctx, c, p, kind, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := change.rename(u); err != nil {
			return err
		}
		if err := u.Save(ctx, tx, c.Tenant); err != nil || pending == "" {
			return err
		}
		return s.requestMove(ctx, tx, c, u, pending)
	})
	return u, pending, err
}

// DeleteSelf deletes the principal's account, given the password or a fresh sign-in.
func (s *Service) DeleteSelf(ctx context.Context, c caller.Caller, p session.Principal, currentPassword string) error {
	_, err := inPerson(ctx, s, c, p, currentPassword, func(ctx context.Context, tx *db.Tx, u *user.User) (*user.User, error) {
		if err := s.delete(ctx, tx, c.Tenant, u); err != nil {
			return nil, err
		}
		return u, cmp.Or(
			s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.AccountDeleted, To: u.Email}),
			s.audit.Record(ctx, tx, c, audit.Event{Type: audit.AccountDeleted, UserID: u.ID, SessionID: p.SessionID}),
			s.eraseDeleted(ctx, tx, c.Tenant, u),
		)
	})
	return err
}

// requestMove asks the new address to confirm, and warns the old one while there
// is time to stop it.
func (s *Service) requestMove(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, email string) error {
	_, err := user.ByLogin(ctx, tx, c.Tenant, email)
	switch {
	case errors.Is(err, user.ErrNotFound):
		err = s.sendLink(ctx, tx, c, changeEmailLink, u.ID, email)
	case err == nil && c.Tenant.Policy.RegistrationConceal:
		err = s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.AlreadyRegistered, To: email})
	case err == nil:
		err = refusal.EmailTaken
	}
	if err != nil {
		return err
	}
	return s.announceMove(ctx, tx, c, u, notice.EmailChangeRequested, email)
}

// announceMove tells a user's present address of another. It leaves that out for an
// unproven one, which may be a stranger's, as an address can be made to carry words.
func (s *Service) announceMove(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, kind notice.Kind, email string) error {
	if !u.EmailVerified && u.SelfRegistered {
		email = ""
	}
	return s.post.Send(ctx, tx, c, notice.Notice{Kind: kind, To: u.Email, Email: email})
}

func (s *Service) delete(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	if u.IsAdmin() {
		if err := cmp.Or(u.RequireOtherAdmin(ctx, tx, t), s.withdrawInvitationsBy(ctx, tx, t, u)); err != nil {
			return err
		}
	}
	if err := s.sessions.EndAll(ctx, tx, t, u.ID, ""); err != nil {
		return err
	}
	if err := lockout.Clear(ctx, tx, t, u.ID); err != nil {
		return err
	}
	return cmp.Or(withdrawInvitation(ctx, tx, t, u.Email), u.Delete(ctx, tx, t))
}

// newEmail returns the address asked for, or "" if that is no change.
func (p Profile) newEmail(u *user.User) (string, error) {
	if p.Email == nil {
		return "", nil
	}
	email, err := user.ParseEmail(*p.Email)
	if email == u.Email {
		email = ""
	}
	return email, err
}

func (p Profile) rename(u *user.User) (err error) {
	if p.Name != nil {
		if u.Name, err = user.ParseName(*p.Name); err != nil {
			return err
		}
	}
	if p.Phone != nil {
		phone, err := user.ParsePhone(*p.Phone)
		if err != nil {
			return err
		}
		u.Phone, u.PhoneVerified = phone, u.PhoneVerified && phone == u.Phone
	}
	if p.Username != nil {
		u.Username, err = user.ParseUsername(*p.Username, u.Email)
	}
	return err
}
