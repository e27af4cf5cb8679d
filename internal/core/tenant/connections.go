package tenant

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Connection is what signing in needs to know of a connection to another provider, and
// so has without a query. Package connection owns the rest. Its JSON names are stored data.
type Connection struct {
	Slug string `json:"slug"`
	Name string `json:"name"`
	Type string `json:"type"`
	// InUse is false for one that is disabled, or not yet set up.
	InUse bool `json:"inUse"`
	// Button says that the sign-in page offers it to everyone.
	Button bool `json:"button"`
	// Domains are those whose addresses are led to it and, if Enforced, have no other way in.
	Domains  []string `json:"domains,omitempty"`
	Enforced bool     `json:"enforced,omitempty"`
}

// Connection returns the one with that slug or, for any other, one that has only its name.
func (t *Tenant) Connection(slug string) Connection {
	for _, c := range t.Connections {
		if c.Slug == slug {
			return c
		}
	}
	return Connection{Slug: slug, Name: slug}
}

// Buttons returns the connections that the sign-in page offers.
func (t *Tenant) Buttons() []Connection {
	return slices.DeleteFunc(slices.Clone(t.Connections), func(c Connection) bool { return !c.InUse || !c.Button })
}

// Route returns the connection that a normalised address is led to, if there is one.
func (t *Tenant) Route(email string) (c Connection, routed bool) {
	_, domain, _ := strings.Cut(email, "@")
	for _, c := range t.Connections {
		if c.InUse && slices.Contains(c.Domains, domain) {
			return c, true
		}
	}
	return Connection{}, false
}

// CheckWayIn refuses an address whose domain has one way in, unless that is the
// connection with this slug. Every other way in has the slug "".
func (t *Tenant) CheckWayIn(email, slug string) error {
	c, routed := t.Route(email)
	if !routed || !c.Enforced || c.Slug == slug {
		return nil
	}
	r := refusal.SSORequired.Saying("Addresses of this domain sign in with %s.", c.Name)
	r.Connection = c.Slug
	return r
}

// SetConnections records the stored connections of a locked tenant. It is for package connection.
func (d *Directory) SetConnections(ctx context.Context, tx *db.Tx, t *Tenant, all []Connection) error {
	encoded, err := json.Marshal(all)
	return cmp.Or(err, tx.Exec(ctx, `UPDATE tenants SET connections = $2 WHERE id = $1`, t.ID, string(encoded)), d.touch(ctx, tx, t))
}

// readConnections takes a tenant's stored connections, and for the default one adds those
// of the environment whose slug is free.
func (d *Directory) readConnections(t *Tenant, stored string) error {
	if err := json.Unmarshal([]byte(stored), &t.Connections); err != nil || !t.IsDefault() {
		return err
	}
	for _, p := range d.cfg.Providers() {
		if t.Connection(p.Type).Type == "" {
			t.Connections = append(t.Connections, Connection{Slug: p.Type, Name: p.Name, Type: p.Type, InUse: true, Button: true})
		}
	}
	return nil
}
