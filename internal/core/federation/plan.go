package federation

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Step is what comes of an identity.
type Step string

// The steps.
const (
	// SignIn is for one that is linked already.
	SignIn Step = "sign_in"
	// Join links it to the account that has its address.
	Join Step = "join"
	// Create makes an account for it.
	Create Step = "create"
	// Prove waits until the person has shown that an address or an account is theirs.
	Prove Step = "prove"
)

type plan struct {
	step Step
	// user is set for SignIn and Join, and link for SignIn.
	user *user.User
	link *identity.Identity
	// email is the address to join or create by.
	email    string
	verified bool
}

// decide holds the rules for linking, and changes nothing. proven is an address whose mail
// the person has just read, if any.
func decide(ctx context.Context, r db.Reader, t *tenant.Tenant, conn *connection.Connection, f *flow, proven string) (p plan, err error) {
	if p.link, err = identity.Find(ctx, r, t, f.key()); err == nil {
		p.step = SignIn
		p.user, err = user.ByID(ctx, r, t, p.link.UserID)
		return p, err
	}
	if !errors.Is(err, identity.ErrNotFound) {
		return p, err
	}
	p.email, p.verified = cmp.Or(proven, f.Who.Email), proven != "" || f.Who.Verified
	if p.email == "" {
		return plan{step: Prove}, nil
	}
	if err := t.CheckWayIn(p.email, conn.Slug); err != nil {
		return p, err
	}
	switch p.user, err = user.ByLogin(ctx, r, t, p.email); {
	case errors.Is(err, user.ErrNotFound):
		p.step, err = forFreeAddress(ctx, r, t, conn, p.verified)
	case err != nil:
	case proven != "":
		p.step = Join
	default:
		p.step, err = forTakenAddress(ctx, r, t, conn, f, p.user)
	}
	return p, err
}

func forFreeAddress(ctx context.Context, r db.Reader, t *tenant.Tenant, conn *connection.Connection, verified bool) (Step, error) {
	// Anyone can tell some provider that an address is theirs, and is not to learn by that
	// whether it has an account.
	if !verified && t.Policy.RegistrationConceal {
		return Prove, nil
	}
	switch claimed, err := t.Claimed(ctx, r); {
	case err != nil:
		return "", err
	case !claimed:
		return "", refusal.SetupRequired
	case !conn.Welcomes(t):
		return "", refusal.RegistrationClosed.Saying("No account has this address, and the connection makes none.")
	case !verified && t.Policy.RequireEmailVerification:
		return Prove, nil
	}
	return Create, nil
}

func forTakenAddress(ctx context.Context, r db.Reader, t *tenant.Tenant, conn *connection.Connection, f *flow, u *user.User) (Step, error) {
	// An account whose maker never proved the address is given up to whoever does. One
	// that an administrator made may have a mistyped address, and is not.
	if !f.Who.Verified || !conn.Trusts(u.Email) || !u.EmailVerified && !u.SelfRegistered {
		return Prove, nil
	}
	linked, err := identity.List(ctx, r, t, u.ID)
	// The provider has given the address to someone new.
	if u.EmailVerified && slices.ContainsFunc(linked, func(i *identity.Identity) bool { return i.Connection == conn.Slug && i.Issuer == f.Who.Issuer }) {
		return Prove, err
	}
	return Join, err
}
