package api

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountUsers() {
	handle(a, route{
		method: http.MethodPost, path: "/admin/users", id: "createUser", status: http.StatusCreated,
		summary:  "Make an account.",
		refusals: []*refusal.Error{refusal.WeakPassword, refusal.EmailTaken, refusal.UsernameTaken},
	}, admins(authority.UsersWrite), createUser)
	handle(a, route{
		method: http.MethodGet, path: "/admin/users", id: "listUsers",
		summary: "List users: newest first or, with search, in the order of what matched.",
		parameters: pageParameters(parameter{name: "search", doc: "The start of an address, a username or a name."}, parameter{name: "role", doc: "Only users with this role."},
			parameter{name: "externalId", doc: "Only the imported user whom the old system knew by this id."}),
	}, admins(authority.UsersRead), listUsers)
	handle(a, route{
		method: http.MethodGet, path: "/admin/users/{id}", id: "getUser",
		summary:  "Get a user.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.UsersRead), getUser)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/users/{id}", id: "updateUser",
		summary: "Change, disable or enable a user. Fields that are left out stay as they are.",
		refusals: []*refusal.Error{
			refusal.WeakPassword, refusal.PasswordReused, refusal.NotFound, refusal.EmailTaken, refusal.UsernameTaken, refusal.LastAdmin,
		},
	}, admins(authority.UsersWrite), updateUser)
	handle(a, route{
		method: http.MethodPost, path: "/admin/users/{id}/unlock", id: "unlockUser",
		summary:  "Lift a user's lock, and forget their failed attempts.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.UsersWrite), unlockUser)
	handle(a, route{
		method: http.MethodPost, path: "/admin/users/{id}/reset-mfa", id: "resetUserMFA",
		summary:  "Remove a user's second factors and recovery codes, and end their sessions.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.UsersWrite), resetUserMFA)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/users/{id}", id: "deleteUser", status: http.StatusNoContent,
		summary:  "Delete a user, and end their sessions.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.LastAdmin},
	}, admins(authority.UsersWrite), deleteUser)
	handle(a, route{
		method: http.MethodPost, path: "/admin/users/{id}/erase", id: "eraseUser", status: http.StatusNoContent,
		summary:  "Delete a user, if that is yet to be done, and erase their IP addresses and user agents from the audit trail.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.LastAdmin},
	}, admins(authority.UsersWrite), eraseUser)
	handle(a, route{
		method: http.MethodPost, path: "/admin/users/{id}/send-reset", id: "sendUserReset", status: http.StatusNoContent,
		summary:  "Mail a user a link with which to choose a new password.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.AccountDisabled, refusal.RateLimited},
	}, admins(authority.UsersWrite), sendUserReset)
	handle(a, route{
		method: http.MethodGet, path: "/admin/users/{id}/export", id: "exportUser",
		summary:  "Download a user's data, as they would get it. A key also needs audit:read.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.UsersRead), exportUser)
}

type newUser struct {
	Details
	EmailVerified bool     `json:"emailVerified,omitempty" doc:"With false, the user is mailed a verification link."`
	Roles         []string `json:"roles,omitempty" maxItems:"32"`
}

func createUser(c *wire.Call, by *admin.Admin, in newUser) (UserView, error) {
	return answerUser(by.Users.Create(c.Context(), account.NewUser{Details: account.Details(in.Details), EmailVerified: in.EmailVerified, Roles: in.Roles}))
}

func listUsers(c *wire.Call, by *admin.Admin, _ none) (list[UserView], error) {
	req, query, err := pageRequest(c)
	if err != nil {
		return list[UserView]{}, err
	}
	page, err := by.Users.List(c.Context(), user.Query{Search: query.Get("search"), Role: query.Get("role"), ExternalID: query.Get("externalId"), Request: req})
	return viewPage(page, viewUser), err
}

func getUser(c *wire.Call, by *admin.Admin, _ none) (UserView, error) {
	return answerUser(by.Users.Get(c.Context(), c.R.PathValue("id")))
}

type userChange struct {
	Profile
	EmailVerified *bool     `json:"emailVerified,omitempty" doc:"If left out, a new address is unverified."`
	Disabled      *bool     `json:"disabled,omitempty"`
	Roles         *[]string `json:"roles,omitempty" maxItems:"32" doc:"All of the user's roles. Their access tokens stop, and a refresh gives new ones."`
	Password      *string   `json:"password,omitempty" maxLength:"1024" doc:"Ends the user's sessions."`
}

func updateUser(c *wire.Call, by *admin.Admin, in userChange) (UserView, error) {
	return answerUser(by.Users.Update(c.Context(), c.R.PathValue("id"), account.Update{
		Profile: account.Profile(in.Profile), EmailVerified: in.EmailVerified, Disabled: in.Disabled, Roles: in.Roles, Password: in.Password,
	}))
}

func unlockUser(c *wire.Call, by *admin.Admin, _ none) (UserView, error) {
	return answerUser(by.Users.Unlock(c.Context(), c.R.PathValue("id")))
}

func resetUserMFA(c *wire.Call, by *admin.Admin, _ none) (UserView, error) {
	return answerUser(by.Users.ResetMFA(c.Context(), c.R.PathValue("id")))
}

func deleteUser(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.Delete(c.Context(), c.R.PathValue("id"))
}

func eraseUser(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.Erase(c.Context(), c.R.PathValue("id"))
}

func sendUserReset(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.SendReset(c.Context(), c.R.PathValue("id"))
}

func exportUser(c *wire.Call, by *admin.Admin, _ none) (file, error) {
	write, err := by.Users.Export(c.Context(), c.R.PathValue("id"))
	return file{account.ExportName, "application/json", write}, err
}
