package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// provider is where the identities of one of the old system's providers go.
type provider struct{ connection, issuer string }

// findProviders knows the providers that have one issuer for all the world, whether or not the
// tenant has a connection to them yet. Any other needs the operator's word: a name such as "corp"
// does not show that a connection leads to the same place, or reads the same subject.
func (r *run) findProviders(ctx context.Context) error {
	r.providers = map[string]provider{}
	for _, kind := range connection.Types() {
		issuer := oauth.PublicIssuer(oauth.Type(kind))
		if issuer == "" {
			continue
		}
		slug := string(kind)
		sameKind := func(c tenant.Connection) bool { return c.Type == string(kind) }
		if i := slices.IndexFunc(r.t.Connections, sameKind); i >= 0 && !sameKind(r.t.Connection(slug)) {
			slug = r.t.Connections[i].Slug
		}
		r.providers[string(kind)] = provider{slug, issuer}
	}
	for name, slug := range r.Links {
		conn, err := r.s.connections.Find(ctx, r.s.db, r.t, slug)
		if errors.Is(err, connection.ErrNotFound) {
			return refusal.Invalid("link", "names the connection %.64q, which the tenant does not have; make it first", slug)
		}
		if err != nil {
			return err
		}
		r.providers[strings.ToLower(name)] = provider{slug, conn.UnseenIssuer()}
	}
	return nil
}

func (r *run) link(c *candidate, given []source.Link) (links []link) {
	for _, l := range given {
		if to, known := r.providers[l.Provider]; known {
			links = append(links, link{Connection: to.connection, Issuer: to.issuer, Subject: l.Subject, Email: l.Email})
		} else {
			c.note(fmt.Sprintf("An account at the provider %.64q is not linked. To keep it, make a connection and name it with --link PROVIDER=CONNECTION.", l.Provider))
		}
	}
	return links
}

func (r *run) admitLinks(c *candidate, d *document) error {
	if len(d.LinkDoubts) > maxDoubts {
		d.LinkDoubts = []string{""}
	}
	if len(d.Identities) > identity.MaxPerUser {
		return refusal.Invalid("identities", "has more than %d entries", identity.MaxPerUser)
	}
	for _, l := range d.Identities {
		_, rolesErr := user.ParseRoles(l.Roles)
		if cmp.Or(tenant.CheckSlug(l.Connection), rolesErr, refusal.RequireText("", l.Issuer, identity.MaxIssuer), refusal.RequireText("", l.Subject, identity.MaxSubject)) != nil ||
			len(l.Issuer)+len(l.Subject) > identity.MaxIssuer+identity.MaxSubject {
			return refusal.Invalid("identities", "has one whose connection, issuer, subject or roles are missing, too long or malformed")
		}
		key := identity.Key{Connection: l.Connection, Issuer: l.Issuer, Subject: l.Subject}
		if slices.ContainsFunc(c.links.Identities, func(i *identity.Identity) bool { return i.Key == key }) {
			continue
		}
		// It is only shown.
		email, _ := user.ParseEmail(l.Email)
		c.links.Identities = append(c.links.Identities, &identity.Identity{
			Key: key, Email: email, Roles: l.Roles, CreatedAt: cmp.Or(r.past(l.CreatedAt), r.began), LastUsedAt: r.past(l.LastUsedAt),
		})
	}
	for _, slug := range slices.Compact(slices.Sorted(slices.Values(d.LinkDoubts))) {
		if slug != "" && tenant.CheckSlug(slug) != nil {
			return refusal.Invalid("linkDoubts", "must each be the slug of a connection, or empty")
		}
		c.links.Doubted = append(c.links.Doubted, slug)
	}
	return nil
}
