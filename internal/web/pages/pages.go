// Package pages is the door that people use in a browser: set-up, signing in,
// second steps, registering, the pages behind mailed links, the account page, and
// the page on which a device approves sign-ins.
//
// No GET changes anything, since wire's check on origins, which is the whole
// defence against forged requests, lets GETs through. The exceptions are the ways to
// another provider or a client and back, which have their own bindings. Every address derives from
// the tenant's base, every sentence comes from the catalogue, and only passkeys,
// push approval and the CAPTCHA need JavaScript.
package pages

import (
	"errors"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/forward"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type pages struct {
	door       *wire.Door
	renderer   *renderer
	accounts   *account.Service
	logins     *login.Service
	sessions   *session.Service
	federation *federation.Service
	grants     *grant.Service
	forwards   *forward.Service
	now        func() time.Time
}

// Mount adds the pages to a front. They answer for every path that no other door claims.
func Mount(front *wire.Front, tenants *tenant.Directory, accounts *account.Service, logins *login.Service, sessions *session.Service,
	providers *federation.Service, grants *grant.Service, forwards *forward.Service, catalogue *text.Catalogue, now func() time.Time) error {
	renderer, err := newRenderer(catalogue)
	if err != nil {
		return err
	}
	p := &pages{renderer: renderer, accounts: accounts, logins: logins, sessions: sessions, federation: providers, grants: grants, forwards: forwards, now: now}
	p.door = front.Open(wire.Door{Name: caller.Pages, Prefix: "/", AtHome: true, Refuse: p.refuse})
	renderer.assets.Mount(p.door)
	look.MountBrand(p.door, tenants)

	p.get("/{$}", p.onceClaimed(p.unlessSignedIn(backTo("/login"))))
	p.page("/setup", p.showSetup, p.setUp)
	p.page("/register", p.onceClaimed(p.unlessSignedIn((*visit).showRegisterForm)), p.onceClaimed(p.register))
	p.page("/login", p.onceClaimed(p.showLogin), p.signIn)
	p.action("/logout", p.signOut)
	p.page("/login/passkey", backTo("/login"), p.signInWithPasskey)
	p.page("/login/email", ifMailSignsIn(p.showMailSignIn), ifMailSignsIn(p.signInWithMail))
	p.page("/login/email/send", backTo("/login/email"), ifMailSignsIn(p.sendSignInLink))

	p.mountUpstream()
	p.mountProof()
	p.mountClients()

	p.stage(stepRoute, p.owing(p.showStep), p.owing(p.takeStep))
	p.stage(stepRoute+"/send", p.owing(p.showStep), p.owing(p.sendStep))
	p.script(stepRoute+"/passkey", p.owing(p.askPasskey))
	p.get(stepRoute+"/wait", scripted(p.owing(p.awaitApproval)))
	mountEnrolment(p, forcedRoute, p.enrolOnTheWayIn)

	p.page("/verify-email", p.showVerify, p.verify)
	p.page("/resend-verification", p.showResend, p.resend)
	p.page("/forgot-password", p.showForgot, p.forgot)
	p.page("/reset-password", p.showReset, p.reset)
	p.page("/invitation", p.showInvitation, p.acceptInvitation)
	p.page("/not-me", p.showDisown, p.disown)

	p.get("/account", p.asOwner(p.showAccount))
	p.action("/account/profile", p.asOwner(p.changeProfile))
	p.action("/account/email", p.asOwner(p.changeEmail))
	p.action("/account/password", p.asOwner(p.changePassword))
	p.action("/account/devices/sign-out", p.asOwner(p.signOutDevice))
	p.action("/account/devices/sign-out-all", p.asOwner(p.signOutEverywhere))
	p.stage(linkRoute, p.asOwner(p.showLink), p.asOwner(p.link))
	p.stage(unlinkRoute, p.asOwner(p.showUnlink), p.asOwner(p.unlink))
	p.action("/account/export", p.asOwner(p.exportData))
	p.page("/account/delete", p.asOwner(p.showDelete), p.asOwner(p.deleteAccount))

	mountEnrolment(p, addRoute, p.enrolForAccount)
	p.get(pushRoute, p.asOwner(p.showAddPush))
	p.script(pushRoute, p.asOwner(p.addPush))
	p.stage(renameRoute, p.asOwner(p.showRename), p.asOwner(p.renameFactor))
	p.stage(removeRoute, p.asOwner(p.showRemove), p.asOwner(p.removeFactor))
	p.page(renewRoute, p.asOwner(p.showRenew), p.asOwner(p.renewCodes))
	p.action("/account/trusted/revoke", p.asOwner(p.distrustDevice))

	p.get("/approve", p.showApprove)
	p.get("/push-worker.js", serveWorker)
	p.get("/manifest.webmanifest", serveManifest)
	for _, side := range iconSides {
		p.get(iconRoute(side), serveIcon(side))
	}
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
func (p *pages) action(path string, submit handler) { p.page(path, backTo("/account"), submit) }

func backTo(route string) handler {
	return func(v *visit) error { return v.goTo(route, noNotice) }
}

// stage adds a page whose address says what it is about. Its form posts to that
// whole address, so a tab that is restored after a refusal is still in its place.
func (p *pages) stage(path string, show, submit handler) {
	p.get(path, show)
	p.handle(http.MethodPost, path, readQueryAndForm, submit)
}

// script adds a route that a page's script posts a form to.
func (p *pages) script(path string, h handler) {
	p.handle(http.MethodPost, path, readQueryAndForm, scripted(h))
}

func readQueryAndForm(c *wire.Call) (url.Values, error) {
	query, err := c.Query()
	if err != nil {
		return nil, err
	}
	form, err := c.ReadForm()
	maps.Copy(query, form)
	return query, err
}

// unlessSignedIn sends a browser that has a session straight on.
func (p *pages) unlessSignedIn(h handler) handler {
	return func(v *visit) error {
		_, signedIn, err := p.principal(v)
		switch {
		case err != nil:
			return err
		case signedIn:
			return v.goOn()
		}
		return h(v)
	}
}

// principal returns whom the session cookie speaks for, if anyone.
func (p *pages) principal(v *visit) (who session.Principal, signedIn bool, err error) {
	who, err = p.sessions.Confirm(v.Context(), v.Tenant(), v.SessionCookie())
	if endsSession(err) {
		return who, false, nil
	}
	return who, err == nil, err
}

// endsSession reports whether err says that there is no session, or no longer.
func endsSession(err error) bool {
	return errors.Is(err, refusal.Unauthenticated) || errors.Is(err, refusal.InvalidToken) || errors.Is(err, refusal.TokenReused)
}
