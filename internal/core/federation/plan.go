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
	// doubted says that the address of the account, new or joined, has only the word of a
	// provider that is not trusted.
	doubted bool
}

// ErrSignInFirst refuses a mailed code for an account that has a second factor, which the
// mailbox alone must not get a link to, or other roles for.
var ErrSignInFirst = refusal.Reauthenticate.Saying("This account has a second factor. Sign in to it, and link from there.")

// decide holds the rules for linking, and changes nothing. proven is an address whose mail
// the person has just read, if any.
func decide(ctx context.Context, r db.Reader, t *tenant.Tenant, conn *connection.Connection, f *flow, proven string) (p plan, err error) {
	if p.link, err = f.findLink(ctx, r, t, conn); err == nil {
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
	if err := f.checkAccount(t, p.email); err != nil {
		return p, err
	}
	if p.user, err = user.ByLogin(ctx, r, t, p.email); errors.Is(err, user.ErrNotFound) {
		_, routed := t.Route(p.email)
		p.doubted = proven == "" && !conn.Trusts(p.email)
		p.verified = p.verified && (!p.doubted || !routed)
		p.step, err = forFreeAddress(ctx, r, t, conn, p.verified)
		return p, err
	}
	var doubts identity.Doubts
	if err == nil {
		doubts, err = identity.FindDoubts(ctx, r, t, p.user.ID, conn.Slug)
	}
	vouched := f.Who.Verified && f.Who.Email == p.email && conn.Trusts(p.email)
	switch p.doubted = doubts.Address; {
	case err != nil:
	case proven == "" && (!vouched || doubts.Address || doubts.Unlinked):
		p.step = Prove
	case proven == "":
		p.step, err = forTakenAddress(ctx, r, t, conn, f, p.user)
	case p.user.MFAEnabled && !squatted(p.user) && (!vouched || doubts.Address):
		err = ErrSignInFirst
	default:
		p.step = Join
	}
	return p, err
}

// findLink returns the flow's identity. One that was imported gets its issuer from this answer.
func (f *flow) findLink(ctx context.Context, r db.Reader, t *tenant.Tenant, conn *connection.Connection) (*identity.Identity, error) {
	key := f.key()
	link, err := identity.Find(ctx, r, t, key)
	if errors.Is(err, identity.ErrNotFound) {
		key.Issuer = conn.UnseenIssuer()
		if link, err = identity.Find(ctx, r, t, key); err == nil {
			link.Key = f.key()
		}
	}
	return link, err
}

// squatted reports whether whoever made an account never proved its address.
func squatted(u *user.User) bool { return !u.EmailVerified && u.SelfRegistered }

// checkAccount refuses to give the flow's identity to the account with that address, if either
// is of a domain that has one way in. A company's identity must not bring its roles to a
// private account, which would keep them by its password.
func (f *flow) checkAccount(t *tenant.Tenant, email string) error {
	theirs, _ := t.Route(f.Who.Email)
	if ours, _ := t.Route(email); theirs.Enforced && theirs.Slug == f.Connection && ours.Slug != theirs.Slug {
		return refusal.Forbidden.Saying("An identity of an enforced domain is only for an account of such a domain.")
	}
	return t.CheckWayIn(email, f.Connection)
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
	if !u.EmailVerified && !u.SelfRegistered {
		return Prove, nil
	}
	linked, err := identity.List(ctx, r, t, u.ID)
	// The provider has given the address to someone new.
	if u.EmailVerified && slices.ContainsFunc(linked, func(i *identity.Identity) bool {
		return i.Connection == conn.Slug && (i.Issuer == f.Who.Issuer || i.Issuer == conn.UnseenIssuer())
	}) {
		return Prove, err
	}
	return Join, err
}
