package pages

import (
	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// deadInvitationPage says why an invitation is of no use. Only an administrator can
// send another, so unlike deadLinkPage it has no way to ask for one.
type deadInvitationPage struct {
	Title, Reason string
	// Email is set if the address has an account already.
	Email string
}

// showInvitation only looks at the token, as mail scanners open links before people do.
func (p *pages) showInvitation(v *visit) error {
	token := v.fields.Get("token")
	invitation, err := p.accounts.PeekInvitation(v.Context(), v.Tenant(), token)
	if err != nil {
		v.refuse(mainForm, err)
	}
	switch {
	case v.refusedAs(refusal.LinkExpired):
		return v.show("invitation_dead", deadInvitationPage{Title: "pages.invitation.expired.title", Reason: "pages.invitation.expired.lead"})
	case v.refusedAs(refusal.InvalidLink, refusal.LinkUsed) || v.refusedAs(refusal.InvalidInput) && v.refused.Field == "token":
		return v.show("invitation_dead", deadInvitationPage{Title: "pages.invitation.invalid.title", Reason: "pages.invitation.invalid.lead"})
	case invitation == nil:
		return err
	case v.refusedAs(refusal.EmailTaken):
		// This gives nothing away: whoever has the token reads the mail at that address.
		return v.show("invitation_dead", deadInvitationPage{Title: "pages.invitation.taken.title", Reason: "pages.invitation.taken.lead", Email: invitation.Email})
	}
	return v.show("invitation", mailedPage{Form: v.form(mainForm, nameInput, firstPasswordInput), Token: echo(token), Email: invitation.Email})
}

func (p *pages) acceptInvitation(v *visit) error {
	details := account.Details{Name: v.fields.Get("name"), Password: v.fields.Get("password")}
	u, err := p.accounts.AcceptInvitation(v.Context(), v.Caller, v.fields.Get("token"), details)
	if err != nil {
		v.refuse(mainForm, err)
		return p.showInvitation(v)
	}
	v.Introduce(u)
	v.rememberErrand(u.Email)
	return v.goTo("/login", accountCreated)
}
