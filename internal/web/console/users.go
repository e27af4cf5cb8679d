package console

import (
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const (
	usersRoute   = home + "/users"
	newUserRoute = usersRoute + "/new"
)

func mountUsers(r routes) {
	r.get(usersRoute, listUsers)
	r.page(newUserRoute, showNewUser, createUser)
	mountUser(r)
}

type usersPage struct {
	Filter form
	Users  []*user.User
	Pager  pager
}

func listUsers(v *visit) error {
	roles, err := v.by.Users.Roles(v.Context())
	if err != nil {
		return err
	}
	found, err := v.by.Users.List(v.Context(), user.Query{Search: v.fields.Get("search"), Role: v.fields.Get("role"), Request: v.wanted(perPage)})
	if err := v.tolerate(err); err != nil {
		return err
	}
	filter := v.filled(usersRoute,
		field{Kind: search, Name: "search", Label: v.say("console.search"), Placeholder: v.say("console.users.search")},
		field{Kind: menu, Name: "role", Label: v.say("console.roles.role"), Options: append([]option{{Label: v.say("console.users.any_role")}}, roleOptions(roles)...)},
	)
	return v.show("users", usersPage{filter, found.Items, v.pager(usersRoute, found.Next, filter.query())})
}

func showNewUser(v *visit) error {
	roles, err := v.rolesField(v.fields["roles"])
	if err != nil {
		return err
	}
	fields := append(v.profileFields(new(user.User)), v.passwordField(v.say("console.users.password")), roles,
		field{Kind: tick, Name: "emailVerified", Label: v.say("console.users.vouch"), Hint: v.say("console.users.vouch_hint")})
	return v.show("sheet", sheet{
		Title: v.say("console.users.create"), Lead: v.say("console.users.create_lead"), Button: v.say("console.users.create"),
		Back: v.link("console.users.title", usersRoute), Form: v.form(newUserRoute, fields...),
	})
}

func createUser(v *visit) error {
	u, err := v.by.Users.Create(v.Context(), account.NewUser{
		Details:       account.Details{Email: v.fields.Get("email"), Password: v.fields.Get("password"), Name: v.fields.Get("name"), Username: v.fields.Get("username")},
		EmailVerified: v.isTicked("emailVerified"), Roles: v.fields["roles"],
	})
	if err != nil {
		return err
	}
	return v.goTo(userRoute(u.ID), "console.done.user_created")
}

func (v *visit) profileFields(u *user.User) []field {
	username := field{Kind: line, Name: "username", Label: v.say("console.users.username"), Placeholder: v.say("console.users.username_blank"), Optional: true}
	// Left blank, it follows the address when that changes.
	if u.Username != u.Email {
		username.Value = u.Username
	}
	return []field{
		{Kind: email, Name: "email", Label: v.say("console.users.email"), Value: u.Email},
		{Kind: line, Name: "name", Label: v.say("console.name"), Value: u.Name, Optional: true},
		username,
	}
}

func (v *visit) passwordField(label string) field {
	hint := v.say("console.users.password_hint", "Length", strconv.Itoa(v.Tenant().Policy.Password.MinLength))
	return field{Kind: password, Name: "password", Label: label, Hint: hint}
}

func (v *visit) rolesField(held []string) (field, error) {
	roles, err := v.by.Users.Roles(v.Context())
	return field{Kind: ticks, Name: "roles", Label: v.say("console.roles.title"), Options: roleOptions(roles), Values: held}, err
}

// roleOptions leaves out the role that everyone has.
func roleOptions(roles []user.Role) (options []option) {
	for _, role := range roles {
		if role.Name != user.RoleUser {
			options = append(options, option{role.Name, role.Name, role.Description})
		}
	}
	return options
}
