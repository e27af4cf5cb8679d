package db_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestSQLiteFilesAreOwnerOnlyAndHaveTheNameGiven(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"doorward.db", "my data?mode=memory#100%41 é.db"} {
		dir := t.TempDir()
		d, err := db.OpenSQLite(filepath.Join(dir, name))
		testenv.Must(t, err)
		testenv.Must(t, d.Alone(t.Context(), func() error { return d.Migrate(t.Context()) }))

		files, err := os.ReadDir(dir)
		testenv.Must(t, err)
		var suffixes []string
		for _, file := range files {
			info, err := file.Info()
			testenv.Must(t, err)
			if info.Mode().Perm() != 0o600 {
				t.Errorf("%s has mode %v", file.Name(), info.Mode())
			}
			suffixes = append(suffixes, strings.Replace(file.Name(), name, "*", 1))
		}
		if got, want := strings.Join(suffixes, " "), "* *-shm *-wal *.lock *.use"; got != want {
			t.Errorf("the files of %q are %s, want %s", name, got, want)
		}
		testenv.Must(t, d.Close())
	}
}

func TestSQLiteWritesDurablyAndChecksForeignKeys(t *testing.T) {
	t.Parallel()
	d := dbtest.Nodes(t, testenv.SQLite, 1)[0]
	testenv.Must(t, d.Write(t.Context(), func(_ context.Context, tx *db.Tx) error {
		const full = "2"
		for pragma, want := range map[string]string{"journal_mode": "wal", "synchronous": full, "foreign_keys": "1"} {
			if got := dbtest.Value[string](t, tx, "PRAGMA "+pragma); got != want {
				t.Errorf("%s is %s, want %s", pragma, got, want)
			}
		}
		return nil
	}))
}

func TestSQLiteReadersCannotWrite(t *testing.T) {
	t.Parallel()
	d := counting(t, testenv.SQLite, 1)[0]
	if err := d.Get(t.Context(), increment+` RETURNING n`).Scan(new(int)); err == nil {
		t.Error("a change went around Write")
	}
}

func TestErrorAboutDatabaseURLNamesTheSettingButNotThePassword(t *testing.T) {
	t.Parallel()
	nobody := testenv.FreeAddr(t)
	for _, url := range []string{
		"postgres://ann:hunter2@" + nobody + "/doorward",
		"postgres://ann@" + nobody + "/doorward?password=hunter2",
		"postgres://ann:hunter2@" + nobody + "/doorward?sslmode=perhaps",
		"postgres://ann:p@hunter2@" + nobody + "/doorward",
		"postgres://ann:hunter2%zz@" + nobody + "/doorward",
		"postgres://ann:hunter2@127.0.0.1:port/doorward",
	} {
		_, err := db.OpenPostgres(t.Context(), url)
		if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "DATABASE_URL") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestPostgreSQLDatabaseThatIsNotUTF8IsRefused(t *testing.T) {
	t.Parallel()
	url := testenv.PostgresURL(t)
	d, err := db.OpenPostgres(t.Context(), url)
	testenv.Must(t, err)
	defer d.Close()
	name := dbtest.Value[string](t, d, `SELECT current_database()`)
	_, err = d.Pool().ExecContext(t.Context(), `CREATE DATABASE `+name+`_latin ENCODING 'LATIN1' TEMPLATE template0`)
	testenv.Must(t, err)

	if _, err := db.OpenPostgres(t.Context(), strings.Replace(url, "?", "_latin?", 1)); err == nil || !strings.Contains(err.Error(), "LATIN1") {
		t.Errorf("got %v, want the encoding refused", err)
	}
}
