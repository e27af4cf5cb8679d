package api

import (
	"context"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountUserDevices() {
	missing := []*refusal.Error{refusal.NotFound}
	handle(a, route{
		method: http.MethodGet, path: "/admin/users/{id}/sessions", id: "listUserSessions", parameters: pageParameters(), refusals: missing,
		summary: "List a user's devices that are signed in, newest first.",
	}, admins(authority.UsersRead), listUserSessions)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/users/{id}/sessions", id: "endUserSessions", status: http.StatusNoContent, refusals: missing,
		summary: "Sign a user out everywhere, and leave them no trusted device.",
	}, admins(authority.UsersWrite), endUserSessions)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/users/{id}/sessions/{sessionId}", id: "endUserSession", status: http.StatusNoContent, refusals: missing,
		summary: "Sign one of a user's devices out.",
	}, admins(authority.UsersWrite), endUserSession)
	handle(a, route{
		method: http.MethodGet, path: "/admin/users/{id}/factors", id: "listUserFactors", refusals: missing,
		summary: "List a user's second factors and passkeys, and say whether they are locked.",
	}, admins(authority.UsersRead), listUserFactors)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/users/{id}/factors/{factorId}", id: "removeUserFactor", status: http.StatusNoContent,
		summary:  "Remove one of a user's factors, and end their sessions.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.LastFactor, refusal.LastWayIn},
	}, admins(authority.UsersWrite), removeUserFactor)
}

func listUserSessions(c *wire.Call, by *admin.Admin, _ none) (list[sessionView], error) {
	return answerPage(c, func(ctx context.Context, req paging.Request) (paging.Page[session.Device], error) {
		return by.Users.Sessions(ctx, c.R.PathValue("id"), req)
	}, viewSession)
}

func endUserSessions(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.EndSessions(c.Context(), c.R.PathValue("id"))
}

func endUserSession(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.EndSession(c.Context(), c.R.PathValue("id"), c.R.PathValue("sessionId"))
}

type standing struct {
	Items             []factorView `json:"items"`
	RecoveryCodesLeft int          `json:"recoveryCodesLeft"`
	LockedUntil       *time.Time   `json:"lockedUntil" doc:"The end of a lock after wrong passwords."`
	CodesLockedUntil  *time.Time   `json:"codesLockedUntil" doc:"The end of a lock after wrong codes."`
}

func listUserFactors(c *wire.Call, by *admin.Admin, _ none) (standing, error) {
	s, err := by.Users.Standing(c.Context(), c.R.PathValue("id"))
	return standing{viewAll(s.Factors, viewFactor).Items, s.RecoveryCodesLeft, orNull(s.LockedUntil), orNull(s.CodesLockedUntil)}, err
}

func removeUserFactor(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.RemoveFactor(c.Context(), c.R.PathValue("id"), c.R.PathValue("factorId"))
}
