package db_test

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestCheckpointsMoveTheLogIntoTheFileBesideWritersAndLoseNothing(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "test.db")
	d, err := db.OpenSQLite(file)
	testenv.Must(t, err)
	defer d.Close()
	dbtest.Exec(t, d, `CREATE TABLE notes (text BLOB)`)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	running.Go(func() { d.Checkpoints(ctx) })

	// These are too few for SQLite to checkpoint by itself.
	const writers, each = 3, 150
	for _, err := range testenv.Together(writers, func(int) (err error) {
		for i := 0; i < each && err == nil; i++ {
			err = d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
				return tx.Exec(ctx, `INSERT INTO notes VALUES (randomblob(1000))`)
			})
		}
		return err
	}) {
		testenv.Must(t, err)
	}
	testenv.Eventually(t, "the file has some of the rows", func() bool {
		info, err := os.Stat(file)
		return err == nil && info.Size() > 50_000
	})
	damage, _, err := d.Damage(ctx)
	if rows := dbtest.Value[int](t, d, `SELECT COUNT(*) FROM notes`); rows != writers*each || damage != "" || err != nil {
		t.Errorf("%d rows, %q, %v", rows, damage, err)
	}
}
