package risk

import (
	"context"
	"regexp"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/geo"
)

// maxPrograms is how many a user's history keeps. Countries limit themselves.
const maxPrograms = 50

// versions are the parts of a user agent that change with an update.
var versions = regexp.MustCompile(`/\d[\w.]*|\d+([._]\d+)+`)

// program stands for a device that keeps no cookie: the same program, on the same
// network. Without it every sign-in of a script or an app would be a new device's.
func program(c caller.Caller, u *user.User) string {
	return c.Tenant.Keys.Tag("program", u.ID, network(c), versions.ReplaceAllString(c.UserAgent, ""))
}

// memory is what a user's history says of a caller.
type memory struct{ thisProgram, thisCountry, anyCountry bool }

func recall(ctx context.Context, r db.Reader, c caller.Caller, u *user.User, here geo.Place) (m memory, err error) {
	err = r.Each(ctx, func(row db.Row) error {
		var kind, value string
		err := row.Scan(&kind, &value)
		if kind == "program" {
			m.thisProgram = true
		} else {
			m.anyCountry, m.thisCountry = true, m.thisCountry || value == here.Country
		}
		return err
	}, `SELECT kind, value FROM sign_in_history WHERE tenant_id = $1 AND user_id = $2 AND (kind = 'country' OR value = $3)`, c.Tenant.ID, u.ID, program(c, u))
	return m, err
}

// Remember adds a completed sign-in to a locked user's history. It does so in every
// mode, so that turning the checks on does not make every device new.
func (s *Service) Remember(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) error {
	const (
		note = `INSERT INTO sign_in_history (tenant_id, user_id, kind, value, since, last_seen) VALUES ($1, $2, $3, $4, $5, $5)
			ON CONFLICT (user_id, kind, value) DO UPDATE SET last_seen = $5`
		others = `FROM sign_in_history WHERE tenant_id = $1 AND user_id = $2 AND kind = 'program' AND value <> $3`
	)
	t, this := c.Tenant, program(c, u)
	if country := s.Place(c).Country; country != "" {
		if err := tx.Along(ctx, note, t.ID, u.ID, "country", country, s.now()); err != nil {
			return err
		}
	}
	if err := tx.Along(ctx, note, t.ID, u.ID, "program", this, s.now()); err != nil {
		return err
	}
	return tx.Along(ctx, `DELETE `+others+` AND value NOT IN (SELECT value `+others+` ORDER BY last_seen DESC LIMIT `+strconv.Itoa(maxPrograms-1)+`)`, t.ID, u.ID, this)
}

// Forget drops what a locked user's history has learnt since someone else got in.
func Forget(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string, since time.Time) error {
	return tx.Exec(ctx, `DELETE FROM sign_in_history WHERE tenant_id = $1 AND user_id = $2 AND since >= $3`, t.ID, userID, since)
}

// Countries returns those that a user has signed in from.
func Countries(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) ([]string, error) {
	return db.All(ctx, r, db.Text, `SELECT value FROM sign_in_history WHERE tenant_id = $1 AND user_id = $2 AND kind = 'country' ORDER BY value`, t.ID, userID)
}
