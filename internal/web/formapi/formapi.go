// Package formapi is /api/auth, a thin door onto the same accounts and sessions
// for clients written in the OAuth 2 password-form convention that FastAPI made
// common. Those clients match its texts exactly, so they never change.
package formapi

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/admin"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const prefix = "/api/auth"

var accessCookie = wire.Cookie{Name: "access_token", SameSite: http.SameSiteLaxMode}

type api struct {
	accounts *account.Service
	logins   *login.Service
	sessions *session.Service
	admins   *admin.Service
}

// Mount adds the routes to front.
func Mount(front *wire.Front, accounts *account.Service, logins *login.Service, sessions *session.Service, admins *admin.Service) {
	a := &api{accounts: accounts, logins: logins, sessions: sessions, admins: admins}
	door := front.Open(wire.Door{Name: caller.FormAPI, Prefix: prefix + "/", CORS: true, Refuse: writeRefusal})
	door.Handle(http.MethodPost, prefix+"/login", a.loginByForm)
	door.Handle(http.MethodPost, prefix+"/login/json", a.loginByJSON)
	door.Handle(http.MethodPost, prefix+"/refresh", a.refresh)
	door.Handle(http.MethodPost, prefix+"/logout", a.logout)
	door.Handle(http.MethodGet, prefix+"/me", a.me)
	door.Handle(http.MethodPost, prefix+"/register", a.register)
	door.Handle(http.MethodGet, prefix+"/users", a.users)
}

func credential(c *wire.Call) session.Credential {
	return session.Credential{AccessToken: cmp.Or(c.Bearer(), wire.BearerIn(c.Cookie(accessCookie)))}
}

// explain tells the holder of a genuine token that its user is gone, and any other
// holder of a bad one what is given.
func (a *api) explain(c *wire.Call, err error, otherwise *refusal.Error) error {
	switch {
	case a.sessions.OwnerInactive(c.Context(), c.Tenant(), err):
		return errInactive
	case errors.Is(err, refusal.InvalidToken), errors.Is(err, refusal.TokenReused), errors.Is(err, refusal.Unauthenticated):
		return otherwise
	}
	return err
}
