package testenv

import (
	"path/filepath"
	"testing"
)

// Database is a kind of database that Doorward runs on.
type Database string

// The databases.
const (
	SQLite     Database = "sqlite"
	PostgreSQL Database = "postgresql"
)

// Databases lists them all.
func Databases() []Database { return []Database{SQLite, PostgreSQL} }

// EachDatabase runs a test on every kind of database, in parallel with others.
func EachDatabase(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	t.Parallel()
	for _, database := range Databases() {
		t.Run(string(database), func(t *testing.T) {
			t.Parallel()
			test(t, database)
		})
	}
}

// Settings returns those that give a server an empty database of this kind.
func (d Database) Settings(t testing.TB) map[string]string {
	t.Helper()
	return d.settings(t, PostgresURL)
}

// QuickSettings is Settings for a test that is not about migrating. Its database has
// no rows, but may have the tables that an earlier test made.
func (d Database) QuickSettings(t testing.TB) map[string]string {
	t.Helper()
	return d.settings(t, func(t testing.TB) string { return lend(t, &postgres.cleared, deleteRows) })
}

func (d Database) settings(t testing.TB, postgresURL func(testing.TB) string) map[string]string {
	t.Helper()
	settings := map[string]string{"DATA_DIR": filepath.Join(t.TempDir(), "data")}
	if d == PostgreSQL {
		settings["DATABASE_URL"], settings["MASTER_KEY"] = postgresURL(t), "a master key that is only for tests"
	}
	return settings
}
