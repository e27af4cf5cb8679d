package pages

import (
	"errors"

	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
)

// appsPanel is the account page's list of connected applications.
type appsPanel struct {
	Apps []connectedApp
}

type connectedApp struct {
	grant.App
	Wants []want
}

func (p *pages) viewApps(v *visit, who session.Principal) (appsPanel, error) {
	all, err := p.grants.Apps(v.Context(), v.Tenant(), who.Identity())
	var panel appsPanel
	for _, app := range all {
		panel.Apps = append(panel.Apps, connectedApp{app, wants(app.Scopes, app.Resources)})
	}
	return panel, err
}

func (p *pages) removeApp(v *visit, who session.Principal) error {
	if err := p.grants.Withdraw(v.Context(), v.Caller, who, v.fields.Get("id")); err != nil && !errors.Is(err, refusal.NotFound) {
		return err
	}
	return v.goTo("/account", appRemoved)
}
