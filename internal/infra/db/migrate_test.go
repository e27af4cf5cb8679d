package db_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestOfNodesThatStartTogetherOneCreatesTheSchema(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		nodes := dbtest.Nodes(t, kind, 4)
		existed := make([]bool, len(nodes))
		testenv.Must(t, errors.Join(testenv.Together(len(nodes), func(i int) error {
			return nodes[i].Alone(t.Context(), func() (err error) {
				existed[i], err = nodes[i].Exists(t.Context())
				return errors.Join(err, nodes[i].Migrate(t.Context()))
			})
		})...))
		if creators := len(slices.DeleteFunc(existed, func(e bool) bool { return e })); creators != 1 {
			t.Errorf("%d nodes found the database empty, want 1", creators)
		}
	})
}

func TestAloneLastsUntilItsWorkEndsAndAWaitingNodeCanGiveUp(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		nodes, failed := dbtest.Nodes(t, kind, 2), errors.New("failed")
		starting, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		err := nodes[0].Alone(starting, func() error {
			interrupt()
			impatient, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			defer cancel()
			if err := nodes[1].Alone(impatient, func() error { return nil }); err == nil {
				t.Error("two nodes were alone at once")
			}
			return failed
		})
		if !errors.Is(err, failed) {
			t.Errorf("got %v, want the work's error", err)
		}
		testenv.Must(t, nodes[1].Alone(t.Context(), func() error { return nil }))
	})
}

func TestSchemaOfANewerReleaseIsRefused(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		dbtest.Exec(t, d, `INSERT INTO doorward_migrations (version_id, is_applied) VALUES (9999, TRUE)`)
		if err := d.Migrate(t.Context()); err == nil || !strings.Contains(err.Error(), "run a newer Doorward") {
			t.Errorf("got %v, want advice to upgrade", err)
		}
	})
}
