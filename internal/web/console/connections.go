package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/look"
)

const (
	connectionsRoute = home + "/connections"
	// newConnectionRoute is not below the others, where any name can be a slug.
	newConnectionRoute = home + "/new-connection/"
)

func connectionRoute(slug string) string { return connectionsRoute + "/" + slug }

func mountConnections(r routes) {
	at := connectionRoute("{slug}")
	r.get(connectionsRoute, listConnections)
	r.page(newConnectionRoute+"{type}", showNewConnection, createConnection)
	r.page(at, showConnection, changeConnection)
	r.page(at+"/test", showTest, testConnection)
	r.page(at+"/add-certificate", showConnection, addCertificate)
	r.confirmed(at+"/switch-certificate", askToSwitchCertificate)
	r.confirmed(at+"/delete", askToDeleteConnection)
}

func (v *visit) slug() string { return v.R.PathValue("slug") }

// kindOfConnection is a type as the console names it.
type kindOfConnection struct {
	Type             connection.Type
	Name, Icon, Note string
}

func (v *visit) kindOf(t connection.Type) kindOfConnection {
	return kindOfConnection{t, cmp.Or(t.Brand(), v.sayOr("console.type."+string(t), "")), look.ProviderIcon(string(t)), v.sayOr("console.type_note."+string(t), "")}
}

type connectionsPage struct {
	Connections []connectionRow
	Kinds       []kindOfConnection
}

type connectionRow struct {
	*connection.Connection
	Kind kindOfConnection
}

func listConnections(v *visit) error {
	all, err := v.by.Connections.List(v.Context())
	if err != nil {
		return err
	}
	var page connectionsPage
	for _, c := range all {
		page.Connections = append(page.Connections, connectionRow{c, v.kindOf(c.Type)})
	}
	for _, t := range connection.Types() {
		page.Kinds = append(page.Kinds, v.kindOf(t))
	}
	return v.show("connections", page)
}

type connectionPage struct {
	connectionRow
	New          bool
	At           connection.Addresses
	Form         connectionForm
	Certificates []certificate
}

type certificate struct {
	Fingerprint string
	ExpiresAt   time.Time
}

func showNewConnection(v *visit) error {
	t := connection.Type(v.R.PathValue("type"))
	if !slices.Contains(connection.Types(), t) {
		return connection.ErrNotFound
	}
	c := connection.Blank(t)
	if c.Slug = "sso"; t.Brand() != "" {
		c.Slug = string(t)
	}
	page := connectionPage{connectionRow: connectionRow{c, v.kindOf(t)}, New: true, Form: v.connectionForm(newConnectionRoute+string(t), c, true)}
	// A provider asks for the address before it gives what this form needs.
	if typed := v.fields.Get("slug"); tenant.CheckSlug(typed) == nil {
		c.Slug = typed
	}
	page.At = c.Addresses(v.Tenant())
	return v.show("connection", page)
}

func createConnection(v *visit) error {
	t := connection.Type(v.R.PathValue("type"))
	change := v.connectionChange(strings.TrimSpace(v.fields.Get("slug")), connection.Blank(t))
	// A preset's form comes with the tick, which is for its own address alone.
	if change.Values["trustEmail"] == "true" && connection.Blank(t).TrustEmail {
		delete(change.Values, "trustEmail")
	}
	_, err := v.by.Connections.Create(v.Context(), change)
	return v.finish(err, connectionRoute(change.Slug), "console.done.connection_created")
}

func showConnection(v *visit) error {
	c, err := v.by.Connections.Get(v.Context(), v.slug())
	if err != nil {
		return err
	}
	page := connectionPage{connectionRow: connectionRow{c, v.kindOf(c.Type)}, At: c.Addresses(v.Tenant()), Form: v.connectionForm(connectionRoute(c.Slug), c, false)}
	for _, key := range c.Keys {
		fingerprint, expires := key.Describe()
		page.Certificates = append(page.Certificates, certificate{fingerprint, expires})
	}
	return v.show("connection", page)
}

func changeConnection(v *visit) error {
	c, err := v.by.Connections.Get(v.Context(), v.slug())
	if err == nil {
		_, err = v.by.Connections.Update(v.Context(), v.connectionChange(c.Slug, c))
	}
	return v.finish(err, connectionRoute(v.slug()), "console.done.saved")
}

func addCertificate(v *visit) error {
	_, err := v.by.Connections.AddCertificate(v.Context(), v.slug())
	return v.finish(err, connectionRoute(v.slug()), "console.done.certificate_added")
}

func askToSwitchCertificate(v *visit) (question, error) {
	c, err := v.by.Connections.Get(v.Context(), v.slug())
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.connections.switch_ask"), Subject: c.Name, About: c.ID, Text: v.say("console.connections.switch_text"), Button: v.say("console.connections.switch"),
		act: func() error {
			_, err := v.by.Connections.SwitchCertificate(v.Context(), c.Slug)
			return err
		}, back: connectionRoute(c.Slug), done: "console.done.saved",
	}, nil
}

func askToDeleteConnection(v *visit) (question, error) {
	c, err := v.by.Connections.Get(v.Context(), v.slug())
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.connections.delete_ask"), Subject: c.Name, About: c.ID, Text: v.say("console.connections.delete_text"), Button: v.say("console.connections.delete"),
		act: func() error { return v.by.Connections.Delete(v.Context(), c.Slug) }, back: connectionRoute(c.Slug), next: connectionsRoute, done: "console.done.connection_deleted",
	}, nil
}
