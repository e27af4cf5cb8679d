package console

import (
	"cmp"
	"errors"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const rolesRoute = home + "/roles"

func mountRoles(r routes) {
	r.page(rolesRoute, listRoles, addRole)
	r.page(rolesRoute+"/{name}", showRole, describeRole)
	r.confirmed(rolesRoute+"/{name}/delete", askToDeleteRole)
}

type rolesPage struct {
	Roles []user.Role
	Add   form
}

func listRoles(v *visit) error {
	roles, err := v.by.Users.Roles(v.Context())
	if err != nil {
		return err
	}
	name := field{Kind: line, Name: "name", Label: v.say("console.name"), Hint: v.say("console.roles.name_hint")}
	return v.show("roles", rolesPage{roles, v.form(rolesRoute, name, v.descriptionField(""))})
}

// addRole refuses a role that is there, whose description saving would replace.
func addRole(v *visit) error {
	name := strings.TrimSpace(v.fields.Get("name"))
	if _, err := v.roleNamed(name); !errors.Is(err, refusal.NotFound) {
		return cmp.Or(err, v.invalid("name", "console.roles.exists"))
	}
	return v.saveRole(name)
}

func showRole(v *visit) error {
	role, err := v.role()
	if err != nil {
		return err
	}
	return v.show("sheet", sheet{
		Title: role.Name, Lead: v.say("console.roles.describe_lead"), Button: v.say("console.save"),
		Back: v.link("console.roles.title", rolesRoute), Form: v.form(rolesRoute+"/"+role.Name, v.descriptionField(role.Description)),
	})
}

func describeRole(v *visit) error {
	role, err := v.role()
	if err != nil {
		return err
	}
	return v.saveRole(role.Name)
}

func (v *visit) saveRole(name string) error {
	role := user.Role{Name: name, Description: strings.TrimSpace(v.fields.Get("description"))}
	return v.finish(v.by.Users.SaveRole(v.Context(), role), rolesRoute, "console.done.role_saved")
}

func askToDeleteRole(v *visit) (question, error) {
	role, err := v.role()
	return question{
		Title: v.say("console.roles.delete_ask"), Subject: role.Name, Text: v.say("console.roles.delete_text"), Button: v.say("console.delete"),
		act: func() error { return v.by.Users.DeleteRole(v.Context(), role.Name) }, back: rolesRoute, done: "console.done.role_deleted",
	}, err
}

// role returns the role that the route names.
func (v *visit) role() (user.Role, error) { return v.roleNamed(v.R.PathValue("name")) }

func (v *visit) roleNamed(name string) (user.Role, error) {
	roles, err := v.by.Users.Roles(v.Context())
	if err != nil {
		return user.Role{}, err
	}
	return pick(roles, func(r user.Role) bool { return r.Name == name })
}

func (v *visit) descriptionField(value string) field {
	return field{Kind: line, Name: "description", Label: v.say("console.description"), Value: value, Optional: true}
}
