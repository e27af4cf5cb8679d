package pages

import (
	"cmp"
	"errors"
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const proofRoute = "/login/link"

func (p *pages) mountProof() {
	p.stage(proofRoute, p.proving(p.showProof), p.proving(p.proveByCode))
	p.stage(proofRoute+"/send", p.proving(p.showProof), p.proving(p.sendProofCode))
	p.stage(proofRoute+"/confirm", p.proving(p.showProof), p.asOwner(p.proveBySession))
}

// proofPage asks someone whom a provider has signed in which account is theirs.
type proofPage struct {
	federation.Proof
	Provider provider
	// Form takes a code once one has been sent, and until then an address.
	Form    form
	HasCode bool
	// Owner is set once they have signed in to an account.
	Owner owner

	Verify, Send, Confirm, SignIn, Change string
}

func (v *visit) flow() string { return v.fields.Get("flow") }

func (v *visit) proofAddress(suffix string) string {
	return v.Path(proofRoute+suffix) + "?flow=" + url.QueryEscape(echo(v.flow()))
}

// proving lets a sign-in that waits for proof through, and explains one that has ended.
func (p *pages) proving(h func(*visit, federation.Proof) error) handler {
	return func(v *visit) error {
		proof, err := p.federation.PeekProof(v.Context(), v.Tenant(), v.flow(), v.Client())
		if err == nil {
			v.returnTo = allowedReturn(v.Tenant(), proof.ReturnTo)
			err = h(v, proof)
		}
		if upstream.FailureIn(err) != nil {
			return p.showEnded(v, refusal.InvalidChallenge)
		}
		return err
	}
}

func (p *pages) showProof(v *visit, proof federation.Proof) error {
	who, signedIn, err := p.principal(v)
	if err != nil {
		return err
	}
	page := proofPage{
		Proof: proof, Provider: viewProvider(v.Tenant().Connection(proof.Connection), ""),
		Verify: v.proofAddress(""), Send: v.proofAddress("/send"), Confirm: v.proofAddress("/confirm"), Change: v.proofAddress("") + "&change=1",
		HasCode: proof.SentTo != "" && !v.fields.Has("change") && !v.fields.Has("confirm") && (!v.posted() || v.R.URL.Path == proofRoute),
	}
	switch page.SignIn = v.address("/login", "returnTo", page.Verify+"&confirm=1", "again", "1"); {
	case signedIn && p.logins.SignedInRecently(who) && !page.HasCode && !v.fields.Has("change") && v.R.URL.Path != proofRoute+"/send":
		page.Owner, page.Form = viewOwner(who.User), v.form(mainForm)
	case page.HasCode:
		page.Form = v.form(mainForm, codeInput)
	default:
		page.Form = v.form(mainForm, emailInput.holding(cmp.Or(proof.SentTo, proof.Email)))
	}
	return v.show("proof", page)
}

func (p *pages) sendProofCode(v *visit, proof federation.Proof) error {
	if err := p.federation.SendCode(v.Context(), v.Caller, v.flow(), v.Client(), v.fields.Get("email")); err != nil {
		v.refuse(mainForm, err)
		return p.showProof(v, proof)
	}
	return v.redirect(v.proofAddress(""))
}

func (p *pages) proveByCode(v *visit, proof federation.Proof) error {
	out, err := p.federation.ProveByCode(v.Context(), v.Caller, v.flow(), p.firstStepClient(v), v.fields.Get("code"))
	if errors.Is(err, federation.ErrSignInFirst) {
		return v.redirect(v.address("/login", "returnTo", v.proofAddress("")+"&confirm=1", "notice", string(signInToLink)))
	}
	if errors.Is(err, refusal.InvalidLink) || errors.Is(err, refusal.InvalidInput) {
		v.refuse(mainForm, err)
		return p.showProof(v, proof)
	}
	return p.follow(v, out, err)
}

func (p *pages) proveBySession(v *visit, who session.Principal) error {
	out, err := p.federation.ProveBySession(v.Context(), v.Caller, v.flow(), v.Client(), who)
	if errors.Is(err, refusal.Reauthenticate) {
		return v.signInAgain(v.proofAddress(""))
	}
	return p.follow(v, out, err)
}
