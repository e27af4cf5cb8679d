package servertest

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// migrated is an SQLite database with every table and no row. Migrating takes longer than most tests.
var migrated = sync.OnceValues(func() ([]byte, error) {
	dir, err := os.MkdirTemp("", "doorward-schema-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	ctx, file := context.Background(), filepath.Join(dir, "schema.db")
	d, err := db.OpenSQLite(file)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(d.Migrate(ctx), jobs.Migrate(ctx, d), d.Close()); err != nil {
		return nil, err
	}
	return os.ReadFile(file)
})

// skipMigrating puts that database in a new DATA_DIR.
func skipMigrating(t testing.TB, dataDir string) {
	t.Helper()
	content, err := migrated()
	testenv.Must(t, errors.Join(err, os.MkdirAll(dataDir, 0o700), os.WriteFile(filepath.Join(dataDir, "doorward.db"), content, 0o600)))
}
