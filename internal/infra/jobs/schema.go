package jobs

import (
	"context"
	"fmt"

	"github.com/riverqueue/river/rivermigrate"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

// LocalTables are those of the queue's tables that describe one database and the nodes on it,
// and mean nothing in another.
func LocalTables() []string { return []string{"river_migration", "river_leader", "river_notification"} }

// refuseNewer is needed because River passes over versions that it does not know, and a
// release may bring a newer River and no migration of its own.
func refuseNewer(ctx context.Context, d *db.DB, known []rivermigrate.Migration) error {
	var current int
	if err := d.Get(ctx, `SELECT MAX(version) FROM river_migration WHERE line = 'main'`).Scan(&current); err != nil {
		return err
	}
	if latest := known[len(known)-1].Version; current > latest {
		return fmt.Errorf("its tables have version %d, and this Doorward knows only %d: run a newer Doorward", current, latest)
	}
	return nil
}
