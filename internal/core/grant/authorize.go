package grant

import (
	"context"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// codeWithin is how long a client has to exchange a code.
	codeWithin = time.Minute
	// decideWithin is how much older than max_age a sign-in may grow while its person is on the pages.
	decideWithin = 10 * time.Minute
)

// Need is what an authorization waits for.
type Need int

// The needs, in the order in which they are met.
const (
	Nothing Need = iota
	SignIn
	// NewSignIn is for a session that is too old, or somebody else's.
	NewSignIn
	SecondFactor
	Consent
)

// lacks returns what a principal, who is nil if nobody is signed in, has yet to do before they can decide.
func (r Request) lacks(who *session.Principal, now time.Time) Need {
	switch {
	case who == nil:
		return SignIn
	case r.tooOld(who.AuthenticatedAt(), now), r.UserID != "" && r.UserID != who.User.ID:
		return NewSignIn
	case r.Level == MFA && levelOf(who.Methods) != MFA:
		return SecondFactor
	}
	return Nothing
}

// tooOld judges a sign-in's time. A tab that is left open does not keep a sign-in young.
func (r Request) tooOld(signedInAt, now time.Time) bool {
	late := max(0, now.Sub(time.Unix(r.At, 0))-decideWithin)
	return r.Since != 0 && signedInAt.Before(time.UnixMilli(r.Since).Add(late))
}

func levelOf(methods []string) string {
	if slices.Contains(methods, MFA) {
		return MFA
	}
	return Basic
}

// Advance takes an authorization as far as it goes: to an Answer, or to what it needs. agreed
// says that the principal has just pressed the button on the consent page.
func (s *Service) Advance(ctx context.Context, c caller.Caller, a Authorization, who *session.Principal, agreed bool) (need Need, answer *Answer, err error) {
	t, now := c.Tenant, s.now()
	need = a.lacks(who, now)
	// They have signed in as they were asked to, so asking again would go round in circles.
	if need == NewSignIn && who.SignedInAt.Unix() > a.At && !a.tooOld(who.SignedInAt, now) {
		if a.tooOld(who.AuthenticatedAt(), now) {
			return Nothing, a.refuse(t, LoginRequired.Saying("The user's identity provider went by an earlier sign-in.")), nil
		}
		return Nothing, a.refuse(t, LoginRequired.Saying("Someone else signed in than id_token_hint names.")), nil
	}
	if need == Nothing {
		if answer, err = s.approve(ctx, c, a, *who, agreed); err != nil || answer != nil {
			return Nothing, answer, err
		}
		need = Consent
	}
	switch {
	case !a.prompts("none"):
		return need, nil, nil
	case need == Consent:
		return Nothing, a.refuse(t, ConsentRequired.Saying("The user has to consent first.")), nil
	}
	return Nothing, a.refuse(t, LoginRequired.Saying("The user has to sign in first.")), nil
}

// approve returns no Answer if the principal has to be asked first.
func (s *Service) approve(ctx context.Context, c caller.Caller, a Authorization, who session.Principal, agreed bool) (answer *Answer, err error) {
	t := c.Tenant
	// Another program on the device could pass for a public client that is reached so (RFC 8252, 8.6).
	unsure := a.Client.Public && !a.Client.SkipConsent && client.Claimable(a.RedirectURI)
	if !agreed && (unsure || a.prompts("consent") || a.prompts("select_account")) {
		return nil, nil
	}
	if wait := s.approvals.Spend(t.Policy.Limits.RefreshSession, who.SessionID); wait > 0 {
		return nil, refusal.Limited("authorization", t.Policy.Limits.RefreshSession, wait)
	}
	r := &record{Request: a.Request, state: approved, expiresAt: s.now().Add(codeWithin)}
	r.approveAs(who)
	r.State, r.Hint = "", ""
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if given, err := s.consent(ctx, tx, c, a, who, agreed); err != nil || !given {
			return err
		}
		secret, err := r.insert(ctx, tx, t, code, nil)
		answer = a.answer(t, map[string]string{"code": secret})
		return err
	})
	if err == nil && answer != nil {
		s.unfinished.Refund(c.Source())
	}
	return answer, err
}

// Deny answers for a person who will not do what is needed.
func (s *Service) Deny(ctx context.Context, c caller.Caller, a Authorization, who session.Principal) (*Answer, error) {
	r := AccessDenied.Saying("The user has refused.")
	if a.lacks(&who, s.now()) == SecondFactor {
		r = UnmetRequirements.Saying("The user has not used a second factor.")
	}
	answer := a.refuse(c.Tenant, r)
	answer.Doubtful = false
	return answer, s.audit.Note(ctx, c, audit.Event{Type: audit.GrantDenied, UserID: who.User.ID, SessionID: who.SessionID, Reason: r.Code, Detail: about(a.Client)})
}
