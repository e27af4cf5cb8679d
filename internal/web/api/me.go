package api

import (
	"context"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountMe() {
	handle(a, route{
		method: http.MethodGet, path: "/me", id: "getMe",
		summary: "Get the signed-in user.",
	}, reader, a.me)
	handle(a, route{
		method: http.MethodPatch, path: "/me", id: "updateMe",
		summary: "Change name, username or address. A new address takes effect when its mailed link is opened.",
		refusals: []*refusal.Error{
			refusal.Reauthenticate, refusal.WrongPassword, refusal.EmailTaken, refusal.UsernameTaken, refusal.AccountLocked, refusal.RateLimited,
		},
	}, owner, a.updateMe)
	handle(a, route{
		method: http.MethodDelete, path: "/me", id: "deleteMe",
		summary:  "Delete the account.",
		refusals: []*refusal.Error{refusal.Reauthenticate, refusal.WrongPassword, refusal.LastAdmin, refusal.AccountLocked},
	}, owner, a.deleteMe)
	handle(a, route{
		method: http.MethodPost, path: "/me/password", id: "changePassword",
		summary:  "Change the password, and end the other sessions.",
		refusals: []*refusal.Error{refusal.WeakPassword, refusal.PasswordReused, refusal.Reauthenticate, refusal.WrongPassword, refusal.AccountLocked},
	}, owner, a.changePassword)
	handle(a, route{
		method: http.MethodGet, path: "/me/sessions", id: "listSessions", parameters: pageParameters(),
		summary: "List the devices that are signed in, newest first.",
	}, reader, a.listSessions)
	handle(a, route{
		method: http.MethodDelete, path: "/me/sessions/{id}", id: "revokeSession", status: http.StatusNoContent,
		summary:  "Sign one device out.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, owner, a.revokeSession)
	handle(a, route{
		method: http.MethodGet, path: "/me/export", id: "exportMe",
		summary:  "Download all that is kept about the user, less their secrets.",
		refusals: []*refusal.Error{refusal.RateLimited},
	}, owner, a.exportMe)
}

func (a *api) exportMe(c *wire.Call, p session.Principal, _ none) (file, error) {
	write, err := a.accounts.Export(c.Context(), c.Caller, p)
	return file{account.ExportName, "application/json", write}, err
}

func (a *api) me(c *wire.Call, id session.Identity, _ none) (UserView, error) {
	return answerUser(a.accounts.Me(c.Context(), c.Tenant(), id))
}

// Profile is how a user is known.
type Profile struct {
	Name     *string `json:"name,omitempty" maxLength:"200"`
	Username *string `json:"username,omitempty"`
	Email    *string `json:"email,omitempty" maxLength:"254"`
	Phone    *string `json:"phone,omitempty" maxLength:"64" doc:"A number to reach the user at, and no second factor. Empty removes it."`
}

// Presence shows that the owner of an account is at the keyboard.
type Presence struct {
	CurrentPassword string `json:"currentPassword,omitempty" maxLength:"1024" doc:"For a user without a second factor, this stands in for a sign-in within the last 5 minutes."`
}

type profileChange struct {
	Profile
	Presence
}

type changedUser struct {
	UserView
	PendingEmail string `json:"pendingEmail,omitempty" doc:"The address that was asked to confirm."`
}

func (a *api) updateMe(c *wire.Call, p session.Principal, in profileChange) (changedUser, error) {
	u, pending, err := a.accounts.UpdateProfile(c.Context(), c.Caller, p, account.Profile(in.Profile), in.CurrentPassword)
	if err != nil {
		return changedUser{}, err
	}
	return changedUser{viewUser(u), pending}, nil
}

func (a *api) deleteMe(c *wire.Call, p session.Principal, in Presence) (UserView, error) {
	if err := a.accounts.DeleteSelf(c.Context(), c.Caller, p, in.CurrentPassword); err != nil {
		return UserView{}, err
	}
	clearCookies(c)
	return viewUser(p.User), nil
}

type passwordChange struct {
	CurrentPassword string `json:"currentPassword,omitempty" maxLength:"1024" doc:"Required, unless the user has none."`
	NewPassword     string `json:"newPassword" maxLength:"1024"`
}

func (a *api) changePassword(c *wire.Call, p session.Principal, in passwordChange) (message, error) {
	u, err := a.accounts.ChangePassword(c.Context(), c.Caller, p, in.CurrentPassword, in.NewPassword)
	if err != nil {
		return message{}, err
	}
	c.Introduce(u)
	return message{"Password changed"}, nil
}

type sessionView struct {
	ID         string    `json:"id" format:"uuid"`
	Device     string    `json:"device" doc:"As the user agent describes itself."`
	IP         string    `json:"ip"`
	Location   *string   `json:"location" doc:"Null where the place of the address is not known."`
	CreatedAt  time.Time `json:"createdAt"`
	LastActive time.Time `json:"lastActive"`
	Current    bool      `json:"current"`
}

func (a *api) listSessions(c *wire.Call, id session.Identity, _ none) (list[sessionView], error) {
	return answerPage(c, func(ctx context.Context, req paging.Request) (paging.Page[session.Device], error) {
		return a.sessions.Devices(ctx, c.Tenant(), id, req)
	}, viewSession)
}

func viewSession(d session.Device) sessionView {
	return sessionView{
		ID: d.SessionID, Device: d.String(), IP: d.IP, Location: orNull(d.Location),
		CreatedAt: wire.Time(d.CreatedAt), LastActive: wire.Time(d.LastActive), Current: d.Current,
	}
}

func (a *api) revokeSession(c *wire.Call, p session.Principal, _ none) (none, error) {
	return none{}, a.sessions.Revoke(c.Context(), c.Caller, p, c.R.PathValue("id"))
}
