package account

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// evenTime is how long a request for a link takes at least, so that queueing a
// mail, or not, does not show.
const evenTime = 25 * time.Millisecond

// link is a kind of mail that carries a challenge.
type link struct {
	purpose  challenge.Purpose
	mail     notice.Kind
	lifetime time.Duration
}

var (
	verifyLink      = link{challenge.VerifyEmail, notice.VerifyEmail, 24 * time.Hour}
	changeEmailLink = link{challenge.ChangeEmail, notice.ConfirmNewEmail, 24 * time.Hour}
	resetLink       = link{challenge.ResetPassword, notice.ResetPassword, time.Hour}
	signInLink      = link{challenge.SignIn, notice.SignInLink, 15 * time.Minute}
)

// sendLink mails a link for a locked user. It replaces earlier links of its kind,
// except those that verify the address: people open whichever they see first.
func (s *Service) sendLink(ctx context.Context, tx *db.Tx, c caller.Caller, l link, userID, to string) error {
	if l != verifyLink {
		if err := challenge.Void(ctx, tx, c.Tenant, userID, l.purpose); err != nil {
			return err
		}
	}
	secret, err := challenge.Issue(ctx, tx, c.Tenant, challenge.Challenge{Purpose: l.purpose, UserID: userID, Email: to, ExpiresAt: s.now().Add(l.lifetime)})
	if err != nil {
		return err
	}
	return s.post.Send(ctx, tx, c, notice.Notice{Kind: l.mail, To: to, Token: secret.Token, Code: secret.Code, Span: l.lifetime})
}

// requestLink answers a stranger's wish for a link to be mailed to an address. It
// answers alike whether or not the address has an account that wants one.
func (s *Service) requestLink(ctx context.Context, c caller.Caller, l link, kind audit.Type, address string, wants func(*user.User) bool) error {
	email, err := user.ParseEmail(address)
	if err == nil {
		err = s.CountMail(c, l.mail, email)
	}
	if err != nil {
		return s.audit.Refused(ctx, c, audit.Event{Type: kind}, err)
	}
	soonest := time.After(evenTime)
	defer func() { <-soonest }()

	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		u, err := user.ByLogin(ctx, tx, c.Tenant, email)
		if err == nil {
			u, err = user.Lock(ctx, tx, c.Tenant, u.ID)
		}
		switch {
		case errors.Is(err, user.ErrNotFound):
			return s.audit.RecordFailure(ctx, tx, c, audit.Event{Type: kind, Reason: "unknown_user"})
		case err != nil:
			return err
		case u.Disabled || u.Email != email || !wants(u):
			return s.audit.RecordFailure(ctx, tx, c, audit.Event{Type: kind, UserID: u.ID, Reason: "not_sent"})
		}
		if err := s.sendLink(ctx, tx, c, l, u.ID, u.Email); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: kind, UserID: u.ID})
	})
}

// RequestSignInLink mails a link that stands in for the password, if the address has
// an account.
func (s *Service) RequestSignInLink(ctx context.Context, c caller.Caller, email string) error {
	if err := cmp.Or(login.CheckMailAllowed(c.Tenant), c.Tenant.CheckWayIn(user.Normalize(email), "")); err != nil {
		return err
	}
	return s.requestLink(ctx, c, signInLink, audit.SignInLinkRequested, email, func(*user.User) bool { return true })
}

// voidLinks withdraws every link that is still open for a locked user.
func voidLinks(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	return challenge.Void(ctx, tx, t, u.ID, challenge.VerifyEmail, challenge.ChangeEmail, challenge.ResetPassword, challenge.SignIn, challenge.Disown)
}

// CountMail keeps the server from being used to fill one inbox, or many.
func (s *Service) CountMail(c caller.Caller, kind notice.Kind, email string) error {
	limits := c.Tenant.Policy.Limits
	if wait := s.mailsPerSource.Spend(limits.ResetIP, c.Source()); wait > 0 {
		return refusal.Limited("mail", limits.ResetIP, wait)
	}
	if wait := s.mailsPerAddress.Spend(limits.Reset, c.Tenant.ID+" "+string(kind)+" "+email); wait > 0 {
		return refusal.Limited("mail", limits.Reset, wait)
	}
	return nil
}
