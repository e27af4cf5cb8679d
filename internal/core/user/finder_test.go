package user_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// populated has the users ann0 to ann9 of the tenant acme, and bob0 to bob9 of the tenant beta.
func populated(t *testing.T, kind testenv.Database) (d *db.DB, acme, beta *tenant.Tenant) {
	t.Helper()
	d = dbtest.Open(t, kind)
	for id, name := range map[string]string{"acme": "ann", "beta": "bob"} {
		dbtest.AddTenant(t, d, id)
		for n := range 10 {
			dbtest.Exec(t, d, `INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, created_at)
				VALUES ($1, $2, $3, TRUE, $4, $5, '', '', 1)`, fmt.Sprint(name, n), id, fmt.Sprint(name, n, "@example.com"), "", fmt.Sprint(n))
		}
	}
	return d, &tenant.Tenant{ID: "acme"}, &tenant.Tenant{ID: "beta"}
}

func TestCallersWhoShareAReadEachGetTheirOwnUserOfTheirOwnTenant(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, acme, beta := populated(t, kind)
		dbtest.Exec(t, d, `INSERT INTO user_roles (tenant_id, user_id, role) VALUES ('acme', 'ann3', 'admin')`)
		gone, hangUp := context.WithCancel(t.Context())
		hangUp()

		const callers = 1200
		finder, start := user.NewFinder(d), make(chan struct{})
		before, _ := d.Calls()
		var running sync.WaitGroup
		for n := range callers {
			running.Go(func() {
				<-start
				ctx, in, id := []context.Context{gone, t.Context()}[n%2], []*tenant.Tenant{acme, acme, beta}[n%3], fmt.Sprint("ann", n%11)
				switch u, err := finder.ByID(ctx, in, id); {
				case in == beta || id == "ann10":
					if !errors.Is(err, user.ErrNotFound) {
						t.Errorf("%s in %s: %v, %v", id, in.ID, u, err)
					}
				case err != nil || u.Email != id+"@example.com" || u.IsAdmin() != (id == "ann3"):
					t.Errorf("%s: %v, %v", id, u, err)
				}
			})
		}
		close(start)
		running.Wait()
		// SQLite's reads never wait, so on one thread none would overlap.
		if after, _ := d.Calls(); !d.IsSQLite() && after-before >= callers {
			t.Errorf("%d callers took %d reads", callers, after-before)
		}
	})
}

func TestASharedReadIsNeverOlderThanItsCaller(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, acme, _ := populated(t, kind)
		finder := user.NewFinder(d)
		var running sync.WaitGroup
		for n := range 10 {
			running.Go(func() {
				id := fmt.Sprint("ann", n)
				for version := int64(1); version <= 30; version++ {
					err := d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
						return tx.Exec(ctx, `UPDATE users SET password_version = $2 WHERE id = $1`, id, version)
					})
					if u, readErr := finder.ByID(t.Context(), acme, id); err != nil || readErr != nil || u.PasswordVersion != version {
						t.Errorf("after version %d: %v, %v, %v", version, u, err, readErr)
					}
				}
			})
		}
		running.Wait()

		dbtest.Exec(t, d, `ALTER TABLE user_roles RENAME TO away`)
		if _, err := finder.ByID(t.Context(), acme, "ann0"); !errors.Is(err, db.ErrUnavailable) {
			t.Errorf("a read that fails: %v", err)
		}
	})
}
