package db

import (
	"context"
	"strings"
	"time"
)

// maxChecked is the largest SQLite database, in bytes, that Damage reads through. A larger
// one could outlast a query's time limit.
const maxChecked = 128 << 20

// Schema returns the version of a database that Exists, and the one that Migrate leads to.
func (d *DB) Schema(ctx context.Context) (current, latest int64, err error) {
	steps, err := migrationSteps(strings.NewReplacer(), "")
	if err != nil {
		return 0, 0, err
	}
	err = d.Get(ctx, `SELECT MAX(version_id) FROM doorward_migrations`).Scan(&current)
	return current, steps[len(steps)-1].Version, err
}

// TryWrite commits a change that changes nothing, which a replica, a read-only file and a
// role without the right all refuse.
func (d *DB) TryWrite(ctx context.Context) error {
	return d.Write(ctx, func(ctx context.Context, tx *Tx) error {
		return tx.Exec(ctx, `UPDATE doorward_migrations SET is_applied = is_applied`)
	})
}

// Undurable returns the settings of PostgreSQL that are off, and let a crash lose what was committed.
func (d *DB) Undurable(ctx context.Context) ([]string, error) {
	return All(ctx, d, Text, `SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off' ORDER BY name`)
}

// Clock returns PostgreSQL's time. SQLite has no clock but ours.
func (d *DB) Clock(ctx context.Context) (now time.Time, err error) {
	err = d.Get(ctx, `SELECT CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)`).Scan(&now)
	return now, err
}

// Damage returns the first fault that SQLite finds in its file, or "". A large file is not checked.
func (d *DB) Damage(ctx context.Context) (damage string, checked bool, err error) {
	var size int64
	if err := d.Get(ctx, `SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`).Scan(&size); err != nil || size > maxChecked {
		return "", false, err
	}
	if err = d.Get(ctx, `PRAGMA quick_check(1)`).Scan(&damage); damage == "ok" {
		damage = ""
	}
	return damage, true, err
}
