// Package pages is the door that people use in a browser: set-up, signing in,
// registering, the pages behind mailed links, and the account page.
//
// No GET changes anything, since wire's check on origins, which is the whole
// defence against forged requests, lets GETs through. Every address derives from
// the tenant's base, every sentence comes from the catalogue, and only the CAPTCHA
// needs JavaScript.
package pages

import (
	"net/http"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type pages struct {
	door     *wire.Door
	renderer *renderer
	accounts *account.Service
	logins   *login.Service
	sessions *session.Service
	now      func() time.Time
}

// Mount adds the pages to a front. They answer for every path that no other door claims.
func Mount(front *wire.Front, accounts *account.Service, logins *login.Service, sessions *session.Service, catalogue *text.Catalogue, now func() time.Time) error {
	files, err := loadAssets()
	if err != nil {
		return err
	}
	p := &pages{renderer: newRenderer(catalogue, files), accounts: accounts, logins: logins, sessions: sessions, now: now}
	p.door = front.Open(wire.Door{Name: caller.Pages, Prefix: "/", Refuse: p.refuse})
	p.door.Handle(http.MethodGet, assetPath+"{name}", files.serve)

	p.get("/{$}", p.onceClaimed(p.home))
	p.page("/setup", p.showSetup, p.setUp)
	p.page("/register", p.onceClaimed(p.showRegister), p.onceClaimed(p.register))
	p.page("/login", p.onceClaimed(p.showLogin), p.signIn)
	p.action("/logout", p.signOut)

	p.page("/verify-email", p.showVerify, p.verify)
	p.page("/resend-verification", p.showResend, p.resend)
	p.page("/forgot-password", p.showForgot, p.forgot)
	p.page("/reset-password", p.showReset, p.reset)

	p.get("/account", p.asOwner(p.showAccount))
	p.action("/account/profile", p.asOwner(p.changeProfile))
	p.action("/account/email", p.asOwner(p.changeEmail))
	p.action("/account/password", p.asOwner(p.changePassword))
	p.action("/account/devices/sign-out", p.asOwner(p.signOutDevice))
	p.action("/account/devices/sign-out-all", p.asOwner(p.signOutEverywhere))
	p.page("/account/delete", p.asOwner(p.showDelete), p.asOwner(p.deleteAccount))
	return nil
}

type handler func(*visit) error

func (p *pages) handle(method, path string, read func(*wire.Call) (url.Values, error), h handler) {
	p.door.Handle(method, path, func(c *wire.Call) error {
		fields, err := read(c)
		if err != nil {
			return err
		}
		return h(&visit{Call: c, renderer: p.renderer, fields: fields, returnTo: allowedReturn(c.Tenant(), fields.Get("returnTo"))})
	})
}

func (p *pages) get(path string, h handler) { p.handle(http.MethodGet, path, (*wire.Call).Query, h) }

// page adds a page whose form posts to its own address.
func (p *pages) page(path string, show, submit handler) {
	p.get(path, show)
	p.handle(http.MethodPost, path, (*wire.Call).ReadForm, submit)
}

// action adds the target of a form on the account page. A refusal leaves the
// browser at this address, so a restored tab may ask for it.
func (p *pages) action(path string, submit handler) {
	p.page(path, func(v *visit) error { return v.goTo("/account", noNotice) }, submit)
}

func (p *pages) home(v *visit) error {
	_, signedIn, err := p.principal(v)
	switch {
	case err != nil:
		return err
	case signedIn:
		return v.goOn()
	}
	return v.goTo("/login", noNotice)
}

// principal returns whom the session cookie speaks for, if anyone.
func (p *pages) principal(v *visit) (who session.Principal, signedIn bool, err error) {
	who, err = p.sessions.Confirm(v.Context(), v.Tenant(), v.credential())
	if endsSession(err) {
		return who, false, nil
	}
	return who, err == nil, err
}

// endsSession reports whether err says that there is no session, or no longer.
func endsSession(err error) bool {
	r := refusal.From(err)
	return r != nil && r.Class == refusal.NotSignedIn
}

// refuse answers with the error page.
func (p *pages) refuse(c *wire.Call, r *refusal.Error) {
	v := &visit{Call: c, renderer: p.renderer, refused: r}
	if err := v.show("error", errorPage{Title: errorTitle(r), Reason: explain(r), Status: wire.Status(r)}); err != nil {
		http.Error(c.W, c.Refusal(err).Detail, http.StatusInternalServerError)
	}
}

type errorPage struct {
	Title  string
	Reason message
	Status int
}
