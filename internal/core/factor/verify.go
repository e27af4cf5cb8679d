package factor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	maxCode       = 64
	maxCredential = 32 << 10
)

// errSpent refuses a code that was right once. That is no guess, so it brings the
// user's lock no nearer.
var errSpent = refusal.InvalidCode.Saying("That code has been used already. Use the next one.")

// Answer is a code, or what a passkey made of a challenge.
type Answer struct {
	// Method may be empty, and a code is then tried as each kind that the user has.
	Method Method
	Code   string
	// Credential is a PublicKeyCredential in JSON.
	Credential json.RawMessage
	// Name is for the factor that the answer confirms.
	Name string
}

func (a Answer) validate() error {
	switch {
	case a.Method.Check() != nil:
		return a.Method.Check()
	case len(a.Credential) > maxCredential:
		return refusal.Invalid("credential", "is larger than 32 KiB")
	case len(a.Credential) > 0:
		return nil
	case a.Method == Passkey:
		return refusal.Invalid("credential", "is required")
	}
	return cmp.Or(refusal.CheckText("code", a.Code, maxCode), refusal.RequireText("code", challenge.Fold(a.Code), 20*maxCode))
}

// Sent says what has gone out for a second step.
type Sent struct {
	// To is the masked number that a code went to.
	To string
	// Number is to be shown, for the person to enter on their push device.
	Number int
	// Options are for navigator.credentials.get.
	Options json.RawMessage
}

// Asker is the sign-in that something is sent for.
type Asker struct {
	Holder string
	// Until is when it ends, and with it whatever was sent.
	Until time.Time
	// Known says that its browser has signed in to the account before.
	Known bool
}

// Send does what must come before a method can be answered.
func (s *Service) Send(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, m Method, by Asker) (Sent, error) {
	if m == Email || m == Push {
		// This keeps someone who has the password from wearing its owner down.
		if wait := s.prompts.Spend(c.Tenant.Policy.Limits.Prompts, promptKey(u, m, by)); wait > 0 {
			return Sent{}, refusal.Limited(string(m), c.Tenant.Policy.Limits.Prompts, wait)
		}
	}
	switch m {
	case SMS:
		return s.sendText(ctx, tx, c.Tenant, u, by.Holder, by.Until)
	case Email:
		return Sent{}, s.sendMail(ctx, tx, c, u, by.Holder, by.Until)
	case Push:
		return s.prompt(ctx, tx, c, u, by.Holder, by.Until)
	case Passkey:
		return s.askPasskey(ctx, tx, c.Tenant, u, by.Holder, by.Until)
	default:
		return Sent{}, refusal.Invalid("method", "must be sms, email, push or passkey")
	}
}

// Answered takes back the count of a prompt or mailed code that its owner wanted.
func (s *Service) Answered(u *user.User, m Method, by Asker) { s.prompts.Refund(promptKey(u, m, by)) }

// promptKey keeps what a thief has used up from the owner: on a browser of their own,
// and anywhere once they have a new password.
func promptKey(u *user.User, m Method, by Asker) string {
	return fmt.Sprint(u.ID, " ", m, " ", u.PasswordVersion, " ", by.Known)
}

// Verify checks an answer by one of the allowed methods, and returns which it was.
// A wrong code is counted, and its refusal commits the transaction.
func (s *Service) Verify(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, allowed []Method, a Answer) (by Method, err error) {
	if err := a.validate(); err != nil {
		return "", err
	}
	if len(a.Credential) > 0 {
		a.Method = Passkey
	}
	if a.Method != "" {
		if !slices.Contains(allowed, a.Method) {
			return "", refusal.MethodUnavailable
		}
		allowed = []Method{a.Method}
	}
	if a.Method == Passkey {
		_, err := s.checkPasskey(ctx, tx, c, u, challenge.Nonce{Purpose: challenge.PasskeyStep, Scope: holder}, a.Credential)
		return Passkey, err
	}
	err = s.guarded(ctx, tx, c, u, func() (right bool, err error) {
		for _, by = range allowed {
			if right, err = s.checkCode(ctx, tx, c, u, holder, by, a.Code); right || err != nil {
				break
			}
		}
		return right, err
	})
	// A recovery code cannot be guessed, and is what the owner has when a thief has
	// locked the rest.
	if errors.Is(err, refusal.CodesLocked) && slices.Contains(allowed, Recovery) {
		if right, spendErr := s.spendRecoveryCode(ctx, tx, c, u, a.Code); right || spendErr != nil {
			return Recovery, cmp.Or(spendErr, lockout.ClearCodes(ctx, tx, c.Tenant, u.ID))
		}
		if a.Method == Recovery {
			return "", refusal.InvalidCode
		}
	}
	return by, err
}

func (s *Service) checkCode(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, m Method, code string) (bool, error) {
	switch t := c.Tenant; m {
	case Recovery:
		return s.spendRecoveryCode(ctx, tx, c, u, code)
	case Email:
		return mailedCode(u, holder).Redeem(ctx, tx, t, code, s.now())
	case TOTP, SMS:
		return s.checkFactorCode(ctx, tx, t, u, holder, m, code)
	default:
		return false, nil
	}
}

func (s *Service) checkFactorCode(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder string, m Method, code string) (right bool, err error) {
	factors, err := listOf(ctx, tx, t, u, m)
	for i := 0; err == nil && i < len(factors); i++ {
		f := factors[i]
		if m == TOTP {
			right, err = s.matchTOTP(t, f, code)
		} else {
			right, err = textedCode(f, holder).Redeem(ctx, tx, t, code, s.now())
		}
		if err == nil && right {
			f.LastUsedAt = s.now()
			return true, f.save(ctx, tx, t)
		}
	}
	return false, err
}

// guarded checks a code under the user's limit on wrong ones.
func (s *Service) guarded(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, check func() (bool, error)) error {
	if err := s.guard.CheckCodes(ctx, tx, c.Tenant, u); err != nil {
		return err
	}
	switch right, err := check(); {
	case err != nil:
		return err
	case right:
		return lockout.ClearCodes(ctx, tx, c.Tenant, u.ID)
	}
	return cmp.Or(s.guard.WrongCode(ctx, tx, c, u), db.Commit(refusal.InvalidCode))
}

// mailedCode names the address, so that a code stops when the account moves.
func mailedCode(u *user.User, holder string) challenge.Short {
	return challenge.Short{Purpose: challenge.MailedCode, UserID: u.ID, Scope: holder + " " + u.Email}
}

func (s *Service) sendMail(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, until time.Time) error {
	code, err := mailedCode(u, holder).Issue(ctx, tx, c.Tenant, until)
	if err != nil {
		return err
	}
	return s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.SignInCode, To: u.Email, Code: code, Span: until.Sub(s.now()), Expires: until})
}
