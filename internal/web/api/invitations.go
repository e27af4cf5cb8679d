package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountInvitations() {
	handle(a, route{
		method: http.MethodPost, path: "/admin/invitations", id: "invite", status: http.StatusCreated,
		summary:  "Mail an invitation, good for 7 days, in place of any earlier one to that address.",
		refusals: []*refusal.Error{refusal.EmailTaken, refusal.RateLimited},
	}, admins(authority.UsersWrite), invite)
	handle(a, route{
		method: http.MethodGet, path: "/admin/invitations", id: "listInvitations", parameters: pageParameters(),
		summary: "List the invitations that are yet to be accepted, newest first.",
	}, admins(authority.UsersRead), listInvitations)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/invitations/{id}", id: "revokeInvitation", status: http.StatusNoContent,
		summary:  "Withdraw an invitation.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.UsersWrite), revokeInvitation)
	handle(a, route{
		method: http.MethodPost, path: "/auth/accept-invitation", id: "acceptInvitation", status: http.StatusCreated,
		summary: "Make the account that an invitation offers. It signs nobody in.",
		refusals: []*refusal.Error{
			refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed, refusal.WeakPassword, refusal.EmailTaken, refusal.UsernameTaken, refusal.RateLimited,
		},
	}, anyone, a.acceptInvitation)
}

type invitationView struct {
	ID        string    `json:"id" format:"uuid"`
	Email     string    `json:"email"`
	Roles     []string  `json:"roles"`
	InvitedBy string    `json:"invitedBy" doc:"As actorId in the audit trail."`
	CreatedAt time.Time `json:"createdAt"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func viewInvitation(i *account.Invitation) invitationView {
	return invitationView{i.ID, i.Email, i.Roles, i.InvitedBy, wire.Time(i.CreatedAt), wire.Time(i.ExpiresAt)}
}

type newInvitation struct {
	Email string   `json:"email" maxLength:"254"`
	Roles []string `json:"roles,omitempty" maxItems:"32"`
}

func invite(c *wire.Call, by *admin.Admin, in newInvitation) (invitationView, error) {
	return answer(viewInvitation)(by.Users.Invite(c.Context(), in.Email, in.Roles))
}

func listInvitations(c *wire.Call, by *admin.Admin, _ none) (list[invitationView], error) {
	return answerPage(c, by.Users.Invitations, viewInvitation)
}

func revokeInvitation(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.RevokeInvitation(c.Context(), c.R.PathValue("id"))
}

type acceptance struct {
	Token    string `json:"token" doc:"From the mail's link."`
	Password string `json:"password" maxLength:"1024"`
	Name     string `json:"name,omitempty" maxLength:"200"`
	Username string `json:"username,omitempty"`
}

func (a *api) acceptInvitation(c *wire.Call, _ none, in acceptance) (UserView, error) {
	return answerUser(a.accounts.AcceptInvitation(c.Context(), c.Caller, in.Token, account.Details{Password: in.Password, Name: in.Name, Username: in.Username}))
}
