package console

import (
	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/paging"
)

const (
	invitationsRoute = home + "/invitations"
	inviteRoute      = invitationsRoute + "/new"
)

func mountInvitations(r routes) {
	r.get(invitationsRoute, listInvitations)
	r.page(inviteRoute, showInvite, invite)
	r.confirmed(invitationsRoute+"/{id}/withdraw", askToWithdraw)
}

type invitationsPage struct {
	Invitations []*account.Invitation
	Pager       pager
}

func listInvitations(v *visit) error {
	open, err := v.by.Users.Invitations(v.Context(), v.wanted(perPage))
	if err != nil {
		return err
	}
	return v.show("invitations", invitationsPage{open.Items, v.pager(invitationsRoute, open.Next, nil)})
}

func showInvite(v *visit) error {
	roles, err := v.rolesField(v.fields["roles"])
	if err != nil {
		return err
	}
	return v.show("sheet", sheet{
		Title: v.say("console.invitations.invite"), Lead: v.count("console.invitations.invite_lead", int(account.InvitedFor/day)),
		Button: v.say("console.invitations.send"), Back: v.link("console.invitations.title", invitationsRoute),
		Form: v.form(inviteRoute, field{Kind: email, Name: "email", Label: v.say("console.users.email")}, roles),
	})
}

func invite(v *visit) error {
	_, err := v.by.Users.Invite(v.Context(), v.fields.Get("email"), v.fields["roles"])
	return v.finish(err, invitationsRoute, "console.done.invited")
}

func askToWithdraw(v *visit) (question, error) {
	i, err := find(func(req paging.Request) (paging.Page[*account.Invitation], error) {
		return v.by.Users.Invitations(v.Context(), req)
	}, func(i *account.Invitation) bool { return i.ID == v.id() })
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.invitations.withdraw_ask"), Subject: i.Email, Text: v.say("console.invitations.withdraw_text"), Button: v.say("console.invitations.withdraw"),
		act: func() error { return v.by.Users.RevokeInvitation(v.Context(), i.ID) }, back: invitationsRoute, done: "console.done.withdrawn",
	}, nil
}
