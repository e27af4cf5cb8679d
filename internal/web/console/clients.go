package console

import (
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	clientsRoute = home + "/clients"
	// newClientRoute is not below the others, where any name can be an id.
	newClientRoute = home + "/new-client/"
)

func clientRoute(id string) string { return clientsRoute + "/" + id }

func mountClients(r routes) {
	at := clientRoute("{clientId}")
	r.get(clientsRoute, listClients)
	r.page(newClientRoute+"{kind}", showNewClient, createClient)
	r.page(at, showClient, changeClient)
	r.page(at+"/enable", showClient, enableClient)
	r.confirmed(at+"/disable", aboutClient(askToDisableClient))
	r.confirmed(at+"/rotate", aboutClient(askToRotateClientSecret))
	r.confirmed(at+"/delete", aboutClient(askToDeleteClient))
}

func (v *visit) clientID() string { return v.R.PathValue("clientId") }

// kindOfClient is what a new client's form begins with. It is not kept.
type kindOfClient struct {
	// Name and Note are ids in the catalogue.
	Slug, Icon, Name, Note string
	preset                 client.Settings
}

func kindsOfClient() []kindOfClient {
	byBrowser := []string{client.AuthorizationCode, client.RefreshToken}
	return []kindOfClient{
		{"web", "desktop", "console.clients.web", "console.clients.web_note", client.Settings{GrantTypes: byBrowser}},
		{"app", "phone", "console.clients.app", "console.clients.app_note", client.Settings{GrantTypes: byBrowser, Public: true}},
		{"service", "bolt", "console.clients.service", "console.clients.service_note", client.Settings{GrantTypes: []string{client.ClientCredentials}}},
		{"device", "link", "console.clients.device", "console.clients.device_note", client.Settings{GrantTypes: []string{client.DeviceCode, client.RefreshToken}, Public: true}},
	}
}

func (v *visit) kindOfClient() (kindOfClient, error) {
	return pick(kindsOfClient(), func(k kindOfClient) bool { return k.Slug == v.R.PathValue("kind") })
}

type clientsPage struct {
	Clients        []clientRow
	SelfRegistered bool
	Pager          pager
	Kinds          []kindOfClient
}

type clientRow struct {
	*client.Client
	Grants []string
}

func listClients(v *visit) error {
	page, filter := clientsPage{SelfRegistered: v.isTicked("selfRegistered"), Kinds: kindsOfClient()}, url.Values{}
	if page.SelfRegistered {
		filter.Set("selfRegistered", ticked)
	}
	found, err := v.by.Clients.List(v.Context(), page.SelfRegistered, v.wanted(perPage))
	if err != nil {
		return err
	}
	grants := v.grantOptions()
	for _, c := range found.Items {
		row := clientRow{Client: c}
		for _, grant := range grants {
			if c.May(grant.Value) {
				row.Grants = append(row.Grants, grant.Label)
			}
		}
		page.Clients = append(page.Clients, row)
	}
	page.Pager = v.pager(clientsRoute, found.Next, filter)
	return v.show("clients", page)
}

type clientPage struct {
	*client.Client
	// Kind is set for a client that is yet to be added.
	Kind              *kindOfClient
	Issuer, Discovery string
	Form              clientForm
}

func showNewClient(v *visit) error {
	k, err := v.kindOfClient()
	if err != nil {
		return err
	}
	c := &client.Client{Settings: k.preset}
	return v.show("client", clientPage{Client: c, Kind: &k, Form: v.clientForm(newClientRoute+k.Slug, c)})
}

func createClient(v *visit) error {
	if _, err := v.kindOfClient(); err != nil {
		return err
	}
	r, err := v.by.Clients.Create(v.Context(), v.clientChange(v.fields.Get("clientId")))
	if err != nil {
		return err
	}
	if r.Secret == "" {
		return v.goTo(clientRoute(r.ID), "console.done.client_created")
	}
	return v.showClientSecret(r, v.say("console.clients.added"))
}

func (v *visit) showClientSecret(r client.Result, title string) error {
	return v.show("secret", secretPage{
		Title: title, Lead: v.say("console.clients.secret_lead", "ID", r.ID), Label: v.say("console.clients.secret"), Secret: r.Secret, Next: v.Path(clientRoute(r.ID)),
	})
}

func showClient(v *visit) error {
	c, err := v.by.Clients.Get(v.Context(), v.clientID())
	if err != nil {
		return err
	}
	issuer := v.Tenant().Issuer()
	return v.show("client", clientPage{Client: c, Issuer: issuer, Discovery: issuer + wire.OpenIDConfiguration, Form: v.clientForm(clientRoute(c.ID), c)})
}

func changeClient(v *visit) error {
	r, err := v.by.Clients.Update(v.Context(), v.clientChange(v.clientID()))
	// One that is no longer public, or has lost its keys, has been given a secret.
	if err == nil && r.Secret != "" {
		return v.showClientSecret(r, v.say("console.clients.rotated"))
	}
	return v.finish(err, clientRoute(v.clientID()), "console.done.saved")
}

func enableClient(v *visit) error {
	return v.finish(v.setClientDisabled(false), clientRoute(v.clientID()), "console.done.client_enabled")
}

func (v *visit) setClientDisabled(disabled bool) error {
	_, err := v.by.Clients.Update(v.Context(), client.Change{ID: v.clientID(), Disabled: &disabled})
	return err
}

// aboutClient ties a question to the client, and not to its id, which a later one may have.
func aboutClient(ask func(*visit) question) func(*visit) (question, error) {
	return func(v *visit) (question, error) {
		c, err := v.by.Clients.Get(v.Context(), v.clientID())
		if err != nil {
			return question{}, err
		}
		q := ask(v)
		q.Subject, q.About, q.back = c.Name, c.Row, clientRoute(c.ID)
		return q, nil
	}
}

func askToDisableClient(v *visit) question {
	return question{
		Title: v.say("console.clients.disable_ask"), Text: v.say("console.clients.disable_text"), Button: v.say("console.user.disable"),
		act: func() error { return v.setClientDisabled(true) }, done: "console.done.client_disabled",
	}
}

func askToRotateClientSecret(v *visit) question {
	rotate := func() error {
		r, err := v.by.Clients.RotateSecret(v.Context(), v.clientID(), v.isTicked("immediately"))
		if err != nil {
			return err
		}
		return v.showClientSecret(r, v.say("console.clients.rotated"))
	}
	return question{
		Title: v.say("console.clients.rotate_ask"), Text: v.say("console.clients.rotate_text"), Button: v.say("console.clients.rotate"), gentle: true, act: rotate,
		fields: []field{{Kind: tick, Name: "immediately", Label: v.say("console.clients.immediately"), Hint: v.say("console.clients.immediately_hint")}},
	}
}

func askToDeleteClient(v *visit) question {
	return question{
		Title: v.say("console.clients.delete_ask"), Text: v.say("console.clients.delete_text"), Button: v.say("console.clients.delete"),
		act: func() error { return v.by.Clients.Delete(v.Context(), v.clientID()) }, next: clientsRoute, done: "console.done.client_deleted",
	}
}
