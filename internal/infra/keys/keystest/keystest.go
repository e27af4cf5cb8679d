// Package keystest gives tests a tenant with keys of its own.
package keystest

import (
	"context"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Secret is the master key that wraps the keys of AddTenant.
const Secret = "a master key that is only for tests"

// AddTenant stores a tenant that signs with ES256, and returns its keys.
func AddTenant(t testing.TB, d *db.DB, id string) *keys.Ring {
	t.Helper()
	root := Root(t, d)
	dbtest.AddTenant(t, d, id)
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		key, err := keys.Generate("ES256")
		if err != nil {
			return err
		}
		return root.Create(ctx, tx, id, key, time.Time{})
	}))
	ring, err := root.Load(t.Context(), d, id)
	testenv.Must(t, err)
	return ring
}

// Root returns the database's root key, under Secret.
func Root(t testing.TB, d *db.DB) *keys.Root {
	t.Helper()
	master, err := keys.NewMaster(Secret)
	testenv.Must(t, err)
	root, _, err := master.Open(t.Context(), d, nil)
	testenv.Must(t, err)
	return root
}
