package pages

import (
	"cmp"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	linkRoute   = "/account/link"
	unlinkRoute = "/account/unlink"
)

// identitiesPanel is the account page's list of linked accounts.
type identitiesPanel struct {
	Form    form
	Linked  []linkedAccount
	Offered []provider
}

type linkedAccount struct {
	provider
	ID, Email string
	CreatedAt time.Time
}

// linkPage asks before an account is linked or unlinked.
type linkPage struct {
	Owner    owner
	Form     form
	Provider provider
	// Email is that of the account which is to be unlinked.
	Email string
}

func (p *pages) viewIdentities(v *visit, who session.Principal) (identitiesPanel, error) {
	t, panel := v.Tenant(), identitiesPanel{Form: v.form(linkedForm)}
	all, err := p.accounts.Identities(v.Context(), t, who.User.ID)
	for _, i := range all {
		panel.Linked = append(panel.Linked, linkedAccount{viewProvider(t.Connection(i.Connection), v.address(unlinkRoute, "id", i.ID)), i.ID, i.Email, i.CreatedAt})
	}
	own, _ := t.Route(who.User.Email)
	for _, c := range t.Connections {
		linked := slices.ContainsFunc(all, func(i *identity.Identity) bool { return i.Connection == c.Slug })
		if c.InUse && !linked && (c.Button || c.Slug == own.Slug) && t.CheckWayIn(who.User.Email, c.Slug) == nil {
			panel.Offered = append(panel.Offered, viewProvider(c, v.address(linkRoute, "connection", c.Slug)))
		}
	}
	return panel, err
}

func (p *pages) showLink(v *visit, who session.Principal) error {
	c := v.Tenant().Connection(v.fields.Get("connection"))
	if !c.InUse {
		return connection.ErrNotFound
	}
	return p.askInPerson(v, who, "link", linkPage{Provider: viewProvider(c, v.address(linkRoute, "connection", c.Slug))})
}

func (p *pages) askInPerson(v *visit, who session.Principal, template string, page linkPage) error {
	if p.mustSignInAgain(who) {
		return v.signInAgain(page.Provider.Address)
	}
	page.Owner, page.Form = viewOwner(who.User), v.form(mainForm, p.presenceInputs(who)...)
	return v.show(template, page)
}

func (p *pages) link(v *visit, who session.Principal) error {
	slug := v.fields.Get("connection")
	switch to, err := p.federation.BeginLink(v.Context(), v.Caller, who, v.start(slug), v.fields.Get("currentPassword")); {
	case upstream.FailureIn(err) != nil:
		return v.showFailure(federation.Outcome{Connection: slug, Linking: true}, err)
	case err != nil:
		v.refuse(mainForm, err)
		return p.showLink(v, who)
	default:
		return v.sendTo(to)
	}
}

func (p *pages) showUnlink(v *visit, who session.Principal) error {
	panel, err := p.viewIdentities(v, who)
	i := slices.IndexFunc(panel.Linked, func(a linkedAccount) bool { return a.ID == v.fields.Get("id") })
	if err != nil || i < 0 {
		return cmp.Or(err, error(identity.ErrNotFound))
	}
	return p.askInPerson(v, who, "unlink", linkPage{Provider: panel.Linked[i].provider, Email: panel.Linked[i].Email})
}

func (p *pages) unlink(v *visit, who session.Principal) error {
	err := p.accounts.Unlink(v.Context(), v.Caller, who, v.fields.Get("id"), v.fields.Get("currentPassword"))
	return settleSubpage(v, who, identityUnlinked, err, p.showUnlink)
}
