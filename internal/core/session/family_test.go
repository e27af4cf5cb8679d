package session

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestAGenerationIsSpentOnceEvenWithoutTheSessionsLock(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, acme, now := dbtest.Open(t, kind), &tenant.Tenant{ID: "acme"}, time.Now()
		dbtest.AddTenant(t, d, acme.ID)
		dbtest.Exec(t, d, `INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, created_at)
			VALUES ('ann', 'acme', 'ann@example.com', TRUE, 'ann', 'ann', '', '', 1)`)
		sess := &session{id: "one", userID: "ann"}
		read := newFamily(acme, sess, Terms{}, now)
		testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			return errors.Join(sess.insert(ctx, tx, acme), read.insert(ctx, tx, acme, sess))
		}))
		rotate := func(f family) error {
			return d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error { return f.rotate(ctx, tx, acme, sess, proof{}, now) })
		}
		testenv.Must(t, rotate(*read))
		if err := rotate(*read); err == nil || dbtest.Value[int](t, d, `SELECT generation FROM token_families`) != 2 {
			t.Errorf("a second rotation from the first generation: %v", err)
		}
	})
}
