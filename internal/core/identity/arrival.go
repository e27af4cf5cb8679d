package identity

import (
	"context"
	"strings"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Links are all that this package has of one user.
type Links struct {
	Identities []*Identity
	// Doubted are the connections that are not to link the user by address alone. An empty one stands for all.
	Doubted []string
}

// LinksOf returns those of some users, by their ids.
func LinksOf(ctx context.Context, d *db.DB, t *tenant.Tenant, userIDs []string) (map[string]Links, error) {
	const theirs = `user_id = {each} AND tenant_id || '' = $1`
	all := map[string]Links{}
	err := d.EachOf(ctx, userIDs, func(row db.Row) error {
		i, err := scan(row)
		if err == nil {
			links := all[i.UserID]
			links.Identities = append(links.Identities, i)
			all[i.UserID] = links
		}
		return err
	}, columns, "identities", theirs, t.ID)
	if err != nil {
		return nil, err
	}
	return all, d.EachOf(ctx, userIDs, func(row db.Row) error {
		var userID, connection string
		err := row.Scan(&userID, &connection)
		links := all[userID]
		links.Doubted = append(links.Doubted, connection)
		all[userID] = links
		return err
	}, `user_id, connection`, "link_doubts", theirs, t.ID)
}

// Taken returns which of some keys are linked.
func Taken(ctx context.Context, d *db.DB, t *tenant.Tenant, keys []Key) (map[Key]bool, error) {
	subjects, taken := map[Key][]string{}, map[Key]bool{}
	for _, k := range keys {
		provider := Key{Connection: k.Connection, Issuer: k.Issuer}
		subjects[provider] = append(subjects[provider], k.Subject)
	}
	for k, wanted := range subjects {
		err := d.EachOf(ctx, wanted, func(row db.Row) error {
			err := row.Scan(&k.Subject)
			taken[k] = true
			return err
		}, `subject`, "identities", `tenant_id = $1 AND connection = $2 AND issuer = $3 AND subject = {each}`, t.ID, k.Connection, k.Issuer)
		if err != nil {
			return nil, err
		}
	}
	return taken, nil
}

// InsertAll stores the links of new users, by their ids.
func InsertAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, all map[string]Links) error {
	identities, doubts := db.NewRows(`identities (tenant_id, `+columns+`)`), db.NewRows(`link_doubts (tenant_id, user_id, connection)`)
	for userID, links := range all {
		for _, i := range links.Identities {
			identities.Add(t.ID, uuid.Must(uuid.NewV7()).String(), userID, i.Connection, i.Issuer, i.Subject, i.Email, strings.Join(i.Roles, " "), i.CreatedAt, i.LastUsedAt)
		}
		for _, connection := range links.Doubted {
			doubts.Add(t.ID, userID, connection)
		}
	}
	return tx.Insert(ctx, identities, doubts)
}
