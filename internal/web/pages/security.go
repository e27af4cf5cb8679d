package pages

import (
	"errors"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/look"
)

var lastUsed = look.AgoWords{
	Now: "pages.security.used_now", Minutes: "pages.security.used_minutes",
	Hours: "pages.security.used_hours", Days: "pages.security.used_days",
}

const (
	renameRoute = "/account/factors/rename"
	removeRoute = "/account/factors/remove"
	renewRoute  = "/account/recovery-codes"

	// fewCodes is where the count of recovery codes becomes a warning.
	fewCodes = 3
)

// securityPanel is the account page's part on factors and trusted devices.
type securityPanel struct {
	Form, TrustedForm form
	Factors           []ownFactor
	Additions         []choice
	CodesLeft         int
	FewCodes          bool
	Required          bool
	// Approves says that one of the factors is a push device.
	Approves bool
	Trusted  []factor.TrustedDevice
}

type ownFactor struct {
	*factor.Factor
	Kind           method
	Used           look.Ago
	Rename, Remove string
}

// factorPage is about one factor, or about the recovery codes.
type factorPage struct {
	Form   form
	Owner  owner
	Factor ownFactor
	// Last says that the account has no other factor.
	Last bool
}

type codesPage struct {
	Tenant, Email, Next string
	Codes               []string
}

func (v *visit) securityPanel() string { return v.Path("/account") + "#" + securityForm }

func (v *visit) showCodes(email string, codes []string, next string) error {
	return v.show("codes", codesPage{Tenant: v.Tenant().Name, Email: email, Codes: codes, Next: next})
}

func (p *pages) viewSecurity(v *visit, who session.Principal) (securityPanel, error) {
	s, err := p.accounts.Security(v.Context(), v.Tenant(), who.User)
	panel := securityPanel{
		Form: v.form(securityForm), TrustedForm: v.form(trustedForm),
		CodesLeft: s.RecoveryCodesLeft, FewCodes: s.RecoveryCodesLeft <= fewCodes, Required: s.Required, Trusted: s.Trusted,
	}
	for _, f := range s.Factors {
		shown := ownFactor{
			Factor: f, Kind: methods[f.Method], Used: look.Ago{Text: "pages.security.unused"},
			Rename: v.address(renameRoute, "id", f.ID), Remove: v.address(removeRoute, "id", f.ID),
		}
		if !f.LastUsedAt.IsZero() {
			shown.Used = lastUsed.Since(f.LastUsedAt, p.now())
		}
		panel.Approves = panel.Approves || f.Method == factor.Push
		panel.Factors = append(panel.Factors, shown)
	}
	for _, m := range factor.Enrollable(v.Tenant()) {
		addition := addChoice(m, v.address(addRoute, "method", string(m)))
		if m != factor.Passkey && slices.ContainsFunc(s.Factors, func(f *factor.Factor) bool { return f.Method == m }) {
			addition.Detail = "pages.security.replaces"
		}
		panel.Additions = append(panel.Additions, addition)
	}
	panel.Additions = append(panel.Additions, addChoice(factor.Push, v.Path(pushRoute)))
	return panel, err
}

// showFactor shows a page about the factor that the address names. One that has
// gone is missing from the list too, which says all there is to say.
func (p *pages) showFactor(v *visit, who session.Principal, name string, inputs func(ownFactor) []input) error {
	panel, err := p.viewSecurity(v, who)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(panel.Factors, func(f ownFactor) bool { return f.ID == v.fields.Get("id") })
	if i < 0 {
		return v.redirect(v.securityPanel())
	}
	f := panel.Factors[i]
	return v.show(name, factorPage{Form: v.form(mainForm, inputs(f)...), Owner: viewOwner(who.User), Factor: f, Last: len(panel.Factors) == 1 && !panel.Required})
}

func (p *pages) showRename(v *visit, who session.Principal) error {
	return p.showFactor(v, who, "factor_rename", func(f ownFactor) []input { return []input{factorNameInput.holding(f.Name)} })
}

func (p *pages) renameFactor(v *visit, who session.Principal) error {
	_, err := p.accounts.RenameFactor(v.Context(), v.Caller, who, v.fields.Get("id"), v.fields.Get("name"))
	return settleSubpage(v, who, factorRenamed, err, p.showRename)
}

func (p *pages) showRemove(v *visit, who session.Principal) error {
	if p.mustSignInAgain(who) {
		return v.signInAgain(v.address(removeRoute, "id", echo(v.fields.Get("id"))))
	}
	return p.showFactor(v, who, "factor_remove", func(ownFactor) []input { return nil })
}

func (p *pages) removeFactor(v *visit, who session.Principal) error {
	return settleSubpage(v, who, factorRemoved, p.accounts.RemoveFactor(v.Context(), v.Caller, who, v.fields.Get("id")), p.showRemove)
}

func (p *pages) showRenew(v *visit, who session.Principal) error {
	switch {
	case !who.User.MFAEnabled:
		return v.redirect(v.securityPanel())
	case p.mustSignInAgain(who):
		return v.signInAgain(v.Path(renewRoute))
	}
	return v.show("codes_renew", factorPage{Form: v.form(mainForm), Owner: viewOwner(who.User)})
}

func (p *pages) renewCodes(v *visit, who session.Principal) error {
	codes, err := p.accounts.RenewRecoveryCodes(v.Context(), v.Caller, who)
	if err != nil {
		return settleSubpage(v, who, noNotice, err, p.showRenew)
	}
	return v.showCodes(who.User.Email, codes, v.securityPanel())
}

func (p *pages) distrustDevice(v *visit, who session.Principal) error {
	err := p.accounts.DistrustDevice(v.Context(), v.Caller, who, v.fields.Get("id"))
	// The trust has ended since the list was shown, which is what was wanted.
	if errors.Is(err, refusal.NotFound) {
		err = nil
	}
	return p.settle(v, who, trustedForm, deviceDistrusted, err)
}
