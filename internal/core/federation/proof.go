package federation

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Proof is where a sign-in stands that waits for one. The person can read a code that is
// mailed to them, or sign in to the account that they have.
type Proof struct {
	Outcome
	// Email is the address that the provider gave, if any, and SentTo the one that has a code.
	Email, SentTo string
	// Taken says that Email has an account. It is told only to someone whom the provider
	// knows by that address.
	Taken bool
}

func (s *Service) waiting(ctx context.Context, t *tenant.Tenant, id string, client login.Client) (*flow, error) {
	f, err := s.find(ctx, s.db, t, id, unproven)
	if err == nil {
		err = f.checkBrowser(client)
	}
	if failure := upstream.FailureIn(err); failure != nil {
		return nil, errors.Join(refusalFor(failure), failure)
	}
	return f, err
}

// PeekProof returns where such a sign-in stands, and changes nothing.
func (s *Service) PeekProof(ctx context.Context, t *tenant.Tenant, id string, client login.Client) (Proof, error) {
	f, err := s.waiting(ctx, t, id, client)
	if err != nil {
		return Proof{}, err
	}
	proof := Proof{Outcome: f.outcome(), Email: f.Who.Email, SentTo: f.Email}
	if f.Who.Verified {
		if _, err = user.ByLogin(ctx, s.db, t, proof.Email); errors.Is(err, user.ErrNotFound) {
			return proof, nil
		}
		proof.Taken = true
	}
	return proof, err
}

// SendCode mails a code to an address, whether or not that has an account. The mail has no
// link, which its reader could follow in all innocence for a stranger's sign-in.
func (s *Service) SendCode(ctx context.Context, c caller.Caller, id string, client login.Client, address string) error {
	t := c.Tenant
	f, err := s.waiting(ctx, t, id, client)
	if err != nil {
		return err
	}
	email, err := user.ParseEmail(address)
	if err == nil {
		err = cmp.Or(f.checkAccount(t, email), s.accounts.CountMail(c, notice.LinkCode, email))
	}
	if err != nil {
		return err
	}
	if email != f.Email {
		// With 80 bits it needs no limit on guesses.
		f.Email, f.Code = email, challenge.NewCode(4)
	}
	mail := notice.Notice{Kind: notice.LinkCode, To: email, Code: f.Code, Span: flowWithin, Expires: s.now().Add(flowWithin), Provider: t.Connection(f.Connection).Name}
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := f.end(ctx, tx, t); err != nil {
			return errors.Join(refusal.UpstreamFailed, err)
		}
		return cmp.Or(s.save(ctx, tx, t, f), s.post.Send(ctx, tx, c, mail))
	})
}

// ProveByCode goes on with the mailed code.
func (s *Service) ProveByCode(ctx context.Context, c caller.Caller, id string, client login.Client, code string) (Outcome, error) {
	f, err := s.waiting(ctx, c.Tenant, id, client)
	if err != nil {
		return Outcome{}, err
	}
	err = refusal.RequireText("token", strings.TrimSpace(code), 100)
	if err == nil && (f.Code == "" || !hmac.Equal([]byte(challenge.Fold(code)), []byte(challenge.Fold(f.Code)))) {
		err = refusal.InvalidLink
	}
	if err != nil {
		return f.outcome(), s.refused(ctx, c, audit.LoginFailed, f.Connection, "", err)
	}
	return s.admit(ctx, c, f, client, f.Email)
}

// ProveBySession links the waiting identity to the account that has been signed in to
// since, and goes on with its sign-in. The steps taken for that one count for this.
func (s *Service) ProveBySession(ctx context.Context, c caller.Caller, id string, client login.Client, p session.Principal) (Outcome, error) {
	f, err := s.waiting(ctx, c.Tenant, id, client)
	if err == nil {
		err = s.logins.ConfirmPresence(ctx, c, p, "")
	}
	if err == nil {
		err = s.refused(ctx, c, audit.LoginFailed, f.Connection, p.User.ID, s.link(ctx, c, p, f))
	}
	if err != nil {
		return f.outcome(), err
	}
	f.Stage, f.proof = posted, p
	return s.admit(ctx, c, f, client, "")
}
