package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// MaxApplied is how many tenants one Apply takes, since it is one transaction.
const MaxApplied = 500

// Wish is how a tenant is to be. What it leaves out stays as it is.
type Wish struct {
	Slug string
	tenant.Change
	Roles       []RoleWish
	Connections []connection.Change
	Clients     []client.Change

	// key is made ahead for a tenant that is not there yet.
	key *keys.NewKey
}

// RoleWish is a role that is to exist. A nil Description stays as it is.
type RoleWish struct {
	Name        string
	Description *string
}

// Outcome is what Apply did, or would do, to one tenant.
type Outcome struct {
	Slug    string
	Created bool
	// Differences name a role as "roles.NAME", and other fields as "connections.SLUG.FIELD" and "clients.ID.FIELD".
	Differences []tenant.Difference
}

func (o *Outcome) add(part string, differences []tenant.Difference) {
	for _, d := range differences {
		d.Field = part + "." + d.Field
		o.Differences = append(o.Differences, d)
	}
}

// WishError is the refusal of one wish, or of a part of it.
type WishError struct {
	Wish int
	// Part is empty, or such as "roles[2]".
	Part    string
	Refusal *refusal.Error
}

func (e *WishError) Error() string { return e.Refusal.Detail }
func (e *WishError) Unwrap() error { return e.Refusal }

// Apply makes tenants as they are wished, all or none, and deletes nothing.
func (i *Installation) Apply(ctx context.Context, wishes []Wish, dryRun bool) (outcomes []Outcome, err error) {
	if len(wishes) > MaxApplied {
		return nil, refusal.Invalid("tenants", "has more than %d entries; split the file", MaxApplied)
	}
	if wishes, err = i.withKeys(ctx, wishes); err != nil {
		return nil, err
	}
	grant := func(ctx context.Context, tx *db.Tx) (err error) {
		outcomes, err = i.grantAll(ctx, tx, wishes)
		return err
	}
	if dryRun {
		err = i.a.rehearse(ctx, grant)
	} else {
		err = i.a.Write(ctx, audit.TenantChanged, "", grant)
	}
	if err != nil {
		return nil, err
	}
	return outcomes, nil
}

func (i *Installation) withKeys(ctx context.Context, wishes []Wish) ([]Wish, error) {
	wishes = slices.Clone(wishes)
	for n, wish := range wishes {
		t, err := i.a.s.tenants.BySlug(ctx, wish.Slug)
		if errors.Is(err, tenant.ErrNotFound) {
			wishes[n].key = new(keys.NewKey)
			*wishes[n].key, err = i.a.s.tenants.FirstKey()
		}
		wishes[n].Connections = slices.Clone(wish.Connections)
		for c := range wish.Connections {
			err = cmp.Or(err, i.a.s.connections.Prepare(t, &wishes[n].Connections[c]))
		}
		if err == nil {
			wishes[n].Clients, err = i.a.s.clients.PrepareAll(ctx, t, wish.Clients)
		}
		if err != nil {
			return nil, err
		}
	}
	return wishes, nil
}

func (i *Installation) grantAll(ctx context.Context, tx *db.Tx, wishes []Wish) ([]Outcome, error) {
	outcomes := make([]Outcome, len(wishes))
	for n, wish := range wishes {
		blame := func(part string, err error) error {
			if r := refusal.From(err); r != nil {
				return &WishError{Wish: n, Part: part, Refusal: r}
			}
			return err
		}
		if slices.ContainsFunc(wishes[:n], func(w Wish) bool { return w.Slug == wish.Slug }) {
			return nil, blame("", refusal.Invalid("slug", "is given twice"))
		}
		t, err := i.grant(ctx, tx, wish, &outcomes[n])
		if err != nil {
			return nil, blame("", err)
		}
		had, err := user.Roles(ctx, tx, t)
		if err != nil {
			return nil, err
		}
		for r, role := range wish.Roles {
			part := fmt.Sprintf("roles[%d]", r)
			if slices.ContainsFunc(wish.Roles[:r], func(other RoleWish) bool { return other.Name == role.Name }) {
				return nil, blame(part, refusal.Invalid("name", "is given twice"))
			}
			if err := i.grantRole(ctx, tx, t, role.among(had), &outcomes[n]); err != nil {
				return nil, blame(part, err)
			}
		}
		for c := range wish.Connections {
			if err := i.grantConnection(ctx, tx, t, wish.Connections[:c+1], &outcomes[n]); err != nil {
				return nil, blame(fmt.Sprintf("connections[%d]", c), err)
			}
		}
		for c := range wish.Clients {
			if err := i.grantClient(ctx, tx, t, wish.Clients[:c+1], &outcomes[n]); err != nil {
				return nil, blame(fmt.Sprintf("clients[%d]", c), err)
			}
		}
	}
	return outcomes, nil
}

func (i *Installation) grant(ctx context.Context, tx *db.Tx, wish Wish, o *Outcome) (*tenant.Tenant, error) {
	t, err := i.a.s.tenants.Lock(ctx, tx, wish.Slug)
	switch o.Slug, o.Created = wish.Slug, errors.Is(err, tenant.ErrNotFound); {
	case o.Created && wish.key == nil:
		err = refusal.Busy.Saying("The tenant was deleted just now. Try again.")
	case o.Created:
		t, o.Differences, err = i.create(ctx, tx, wish.Slug, *wish.key, wish.Change)
	case err == nil:
		t, o.Differences, err = i.a.update(ctx, tx, t, wish.Change)
	}
	return t, err
}

// among returns the role as it is to be, in a tenant that had those.
func (w RoleWish) among(had []user.Role) user.Role {
	if w.Description != nil {
		return user.Role{Name: w.Name, Description: *w.Description}
	}
	if i := slices.IndexFunc(had, func(r user.Role) bool { return r.Name == w.Name }); i >= 0 {
		return had[i]
	}
	return user.Role{Name: w.Name}
}

func (i *Installation) grantRole(ctx context.Context, tx *db.Tx, t *tenant.Tenant, role user.Role, o *Outcome) error {
	before, err := role.Save(ctx, tx, t)
	if err != nil || before != nil && *before == role {
		return err
	}
	const blank = "(no description)"
	d := tenant.Difference{Field: "roles." + role.Name, To: cmp.Or(role.Description, blank)}
	if before != nil {
		d.From = cmp.Or(before.Description, blank)
	}
	o.Differences = append(o.Differences, d)
	return i.a.RecordIn(ctx, tx, t, audit.Event{Type: audit.RoleSaved, Detail: role.Name})
}

// grantConnection grants the last of those wishes.
func (i *Installation) grantConnection(ctx context.Context, tx *db.Tx, t *tenant.Tenant, wishes []connection.Change, o *Outcome) error {
	earlier, wish := wishes[:len(wishes)-1], wishes[len(wishes)-1]
	if slices.ContainsFunc(earlier, func(other connection.Change) bool { return other.Slug == wish.Slug }) {
		return refusal.Invalid("slug", "is given twice")
	}
	_, changed, err := i.a.s.connections.Put(ctx, tx, t, wish)
	if err != nil || len(changed) == 0 {
		return err
	}
	o.add("connections."+wish.Slug, changed)
	return i.a.RecordIn(ctx, tx, t, connection.Event(wish.Slug, changed))
}

// grantClient grants the last of those wishes.
func (i *Installation) grantClient(ctx context.Context, tx *db.Tx, t *tenant.Tenant, wishes []client.Change, o *Outcome) error {
	earlier, wish := wishes[:len(wishes)-1], wishes[len(wishes)-1]
	switch {
	case wish.ID == "":
		// A random one would make another client at each run.
		return refusal.Invalid("clientId", "is required")
	case slices.ContainsFunc(earlier, func(other client.Change) bool { return other.ID == wish.ID }):
		return refusal.Invalid("clientId", "is given twice")
	}
	r, err := i.a.s.clients.Put(ctx, tx, t, wish)
	if err != nil || len(r.Differences) == 0 {
		return err
	}
	if r.Secret != "" && (wish.Secret == nil || strings.TrimSpace(*wish.Secret) == "") {
		return refusal.Invalid("clientSecret", "is required, since apply prints no secret; give it or clientSecretFile, or give the client keys, or make it public")
	}
	o.add("clients."+wish.ID, r.Differences)
	return i.a.RecordIn(ctx, tx, t, r.Event())
}
