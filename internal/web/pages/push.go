package pages

import (
	"encoding/json"
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
)

const pushRoute = "/account/factors/push"

type pushPage struct {
	Form              form
	Owner             owner
	Issuer, ServerKey string
	// Codes is empty, for the script to fill.
	Codes codesPage
}

type approvePage struct {
	Issuer, Enrol string
	// Now is in Unix seconds. Proofs go by it, as a device's clock may be wrong.
	Now int64
}

func (p *pages) showAddPush(v *visit, who session.Principal) error {
	if p.mustSignInAgain(who) {
		return v.signInAgain(v.Path(pushRoute))
	}
	return v.show("push", pushPage{
		Form:  v.form(mainForm, append([]input{factorNameInput.optional()}, p.presenceInputs(who)...)...),
		Owner: viewOwner(who.User), Issuer: v.Tenant().Issuer(), ServerKey: factor.PushServerKey(v.Tenant()),
		Codes: codesPage{Tenant: v.Tenant().Name, Email: who.User.Email, Next: v.link("/account", factorAdded)},
	})
}

// addPush answers a script, which has to keep its key under the new factor's id.
func (p *pages) addPush(v *visit, who session.Principal) error {
	device := factor.PushDevice{Name: v.fields.Get("name"), PublicKey: json.RawMessage(v.fields.Get("publicKey"))}
	if json.Unmarshal([]byte(v.fields.Get("subscription")), &device.Subscription) != nil {
		return refusal.MalformedBody
	}
	added, err := p.accounts.AddPushDevice(v.Context(), v.Caller, who, device, v.fields.Get("currentPassword"))
	switch {
	case needsNewSignIn(who, err):
		return v.signInAgain(v.Path(pushRoute))
	case err != nil:
		return err
	}
	return v.tell(http.StatusOK, scriptAnswer{FactorID: added.Factor.ID, RecoveryCodes: added.RecoveryCodes})
}

// showApprove needs no session: the device's key speaks for it.
func (p *pages) showApprove(v *visit) error {
	return v.show("approve", approvePage{Issuer: v.Tenant().Issuer(), Enrol: v.address("/login", "returnTo", v.Path(pushRoute)), Now: p.now().Unix()})
}
