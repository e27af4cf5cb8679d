package pages

import (
	"errors"

	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
)

// presenceInputs asks for the password unless the sign-in is fresh enough to stand
// in for it.
func (p *pages) presenceInputs(who session.Principal) []input {
	if p.logins.SignedInRecently(who) {
		return nil
	}
	return []input{currentPasswordInput}
}

// mustSignInAgain reports whether no form could show that the owner is present.
func (p *pages) mustSignInAgain(who session.Principal) bool {
	return !p.logins.SignedInRecently(who) && !login.PasswordIsEnough(who.User)
}

// needsNewSignIn is mustSignInAgain for a form that was sent too late.
func needsNewSignIn(who session.Principal, err error) bool {
	return errors.Is(err, refusal.Reauthenticate) && !login.PasswordIsEnough(who.User)
}

// firstStepClient is v.Client for a password or a mailed link. Someone who signs in
// over a session is there to show presence, which a trusted device does not: were it
// spared the second step, they would be sent to sign in again without end.
func (p *pages) firstStepClient(v *visit) login.Client {
	client := v.Client()
	if len(client.Trust) > 0 {
		if _, signedIn, _ := p.principal(v); signedIn {
			client.Trust = nil
		}
	}
	return client
}

// signInAgain leads to "Confirm it's you", and from there back to an address.
func (v *visit) signInAgain(back string) error { return v.redirect(v.again(back)) }

func (v *visit) again(back string) string { return v.address("/login", "again", "1", "returnTo", back) }

// Again returns the address of "Confirm it's you" on the way to a route.
func (w view) Again(route string) string { return w.visit.again(w.Path(route)) }
