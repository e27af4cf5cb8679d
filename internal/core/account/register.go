package account

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// firstTry is how long after start a local caller needs no set-up token.
const firstTry = time.Hour

// Details are what a new account is made from.
type Details struct {
	Email, Password string
	// Name and Username are optional.
	Name, Username string
}

// Setup is a caller's claim to be the operator of a new installation.
type Setup struct {
	Token string
	// Local says that the request came from this machine, and through no proxy
	// that showed itself.
	Local bool
}

// Opening says who can register.
type Opening int

// The openings.
const (
	// ForOperator: nobody but the first administrator, who is this caller.
	ForOperator Opening = iota
	// ForOperatorOnly: nobody but the first administrator, who is not.
	ForOperatorOnly
	ForAnyone
	ForAdminsOnly
)

// Opening says what a caller's registration would come to.
func (s *Service) Opening(ctx context.Context, c caller.Caller, setup Setup) (Opening, error) {
	claimed, err := c.Tenant.Claimed(ctx, s.db)
	switch {
	case claimed:
		return openingAfterSetup(c), err
	case s.isOperator(c.Tenant, setup):
		return ForOperator, err
	}
	return ForOperatorOnly, err
}

// Register makes an account for whoever asks. The first of an installation is its
// administrator. If the policy conceals taken addresses, the user returned for one
// is made up.
func (s *Service) Register(ctx context.Context, c caller.Caller, d Details, setup Setup) (*user.User, error) {
	u, err := s.register(ctx, c, d, setup)
	return u, s.audit.Refused(ctx, c, audit.Event{Type: audit.RegistrationFailed}, err)
}

func (s *Service) register(ctx context.Context, c caller.Caller, d Details, setup Setup) (*user.User, error) {
	opening, err := s.Opening(ctx, c, setup)
	switch {
	case err != nil:
		return nil, err
	case opening == ForOperatorOnly:
		return nil, cmp.Or(s.countRegistration(c), error(refusal.SetupRequired))
	case opening == ForAdminsOnly:
		return nil, cmp.Or(s.countRegistration(c), error(refusal.RegistrationClosed))
	}
	u, err := s.newUser(c.Tenant, d)
	if err == nil && opening != ForOperator {
		err = c.Tenant.CheckWayIn(u.Email, "")
	}
	if err != nil {
		return nil, err
	}
	// Strangers' tries must not keep out the operator, whom one success ends anyway.
	if err := s.countRegistration(c); err != nil && opening != ForOperator {
		return nil, err
	}
	u.SelfRegistered = true
	hash, err := s.hasher.Hash(ctx, d.Password)
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			if opening == ForOperator {
				if err := s.claim(ctx, tx, c, u); err != nil {
					return err
				}
			}
			return s.enrol(ctx, tx, c, u, hash)
		})
	}
	if err != nil {
		if refusal.From(err) == nil {
			s.registrations.Refund(registrationKey(c))
		}
		return nil, err
	}
	return u, nil
}

// claim makes u the first administrator, unless someone else just became it.
func (s *Service) claim(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) error {
	first, err := c.Tenant.Claim(ctx, tx, s.now())
	switch {
	case err != nil:
		return err
	case first:
		u.Roles, u.EmailVerified = []string{user.RoleAdmin, user.RoleUser}, true
	case openingAfterSetup(c) != ForAnyone:
		return refusal.RegistrationClosed
	}
	return nil
}

func (s *Service) enrol(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, hash string) error {
	err := u.Insert(ctx, tx, c.Tenant, hash)
	if errors.Is(err, refusal.EmailTaken) && c.Tenant.Policy.RegistrationConceal && !u.IsAdmin() {
		return s.concealTaken(ctx, tx, c, u)
	}
	if err != nil {
		return err
	}
	if err := s.askToVerify(ctx, tx, c, u); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.Registered, UserID: u.ID, Detail: "roles: " + strings.Join(u.Roles, ", ")})
}

// concealTaken tells the owner of an address, and not the caller, that it is taken.
func (s *Service) concealTaken(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) error {
	// A taken username is refused for a free address, so it must be for this one.
	if u.Username != u.Email {
		if _, err := user.ByLogin(ctx, tx, c.Tenant, u.Username); !errors.Is(err, user.ErrNotFound) {
			return cmp.Or(err, error(refusal.UsernameTaken))
		}
	}
	if s.CountMail(c, notice.AlreadyRegistered, u.Email) == nil {
		if err := s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.AlreadyRegistered, To: u.Email}); err != nil {
			return err
		}
	}
	return s.audit.RecordFailure(ctx, tx, c, audit.Event{Type: audit.RegistrationFailed, Reason: refusal.EmailTaken.Code})
}

// newUser returns the user that d describes, or the first thing wrong with d.
func (s *Service) newUser(t *tenant.Tenant, d Details) (*user.User, error) {
	email, emailErr := user.ParseEmail(d.Email)
	username, usernameErr := user.ParseUsername(d.Username, email)
	name, nameErr := user.ParseName(d.Name)
	if err := cmp.Or(emailErr, usernameErr, nameErr, checkPassword(t.Policy.Password, "password", d.Password)); err != nil {
		return nil, err
	}
	u := user.New(email, s.now())
	u.Username, u.Name = username, name
	return u, nil
}

func (s *Service) isOperator(t *tenant.Tenant, setup Setup) bool {
	if token := strings.TrimSpace(setup.Token); token != "" {
		return subtle.ConstantTimeCompare([]byte(token), []byte(t.SetupToken())) == 1
	}
	return setup.Local && config.IsLoopback(t.Base.Hostname()) && s.now().Sub(s.started) < firstTry
}

func openingAfterSetup(c caller.Caller) Opening {
	// The password-form API's clients expect it closed, whatever the policy.
	if c.Tenant.Policy.RegistrationOpen && c.Door != caller.FormAPI {
		return ForAnyone
	}
	return ForAdminsOnly
}

func (s *Service) countRegistration(c caller.Caller) error {
	rate := c.Tenant.Policy.Limits.Register
	if c.Door == caller.FormAPI {
		rate = c.Tenant.Policy.Limits.FormRegister
	}
	if wait := s.registrations.Spend(rate, registrationKey(c)); wait > 0 {
		return refusal.Limited("registration", rate, wait)
	}
	return nil
}

// registrationKey gives the password-form API its own count, to go with its own
// limit.
func registrationKey(c caller.Caller) string {
	if c.Door == caller.FormAPI {
		return c.Source() + " " + string(c.Door)
	}
	return c.Source()
}
