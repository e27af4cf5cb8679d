package db

import (
	"context"
	"fmt"
	"slices"
)

// Sweep deletes the rows of table that match the condition, in transactions
// short enough that sign-ins never queue behind it. key is a unique column, or
// several separated by commas. Only args may come from outside the program.
func (d *DB) Sweep(ctx context.Context, table, key, condition string, args ...any) (err error) {
	for more := true; more && err == nil; {
		if d.IsSQLite() {
			more, err = d.sweepFound(ctx, table, condition, args)
		} else {
			more, err = d.sweepInPlace(ctx, table, key, condition, args)
		}
	}
	if err != nil {
		return fmt.Errorf("sweeping %s: %w", table, err)
	}
	return nil
}

func (d *DB) sweepInPlace(ctx context.Context, table, key, condition string, args []any) (more bool, err error) {
	const batch = 500
	// The condition stands twice because PostgreSQL checks only the outer one
	// again after waiting for a row that another transaction was changing.
	query := fmt.Sprintf(`DELETE FROM %[1]s WHERE %[3]s AND (%[2]s) IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT %[4]d)`,
		table, key, condition, batch)
	err = d.Write(ctx, func(ctx context.Context, tx *Tx) error {
		deleted, err := tx.Change(ctx, query, args...)
		more = deleted == batch
		return err
	})
	return more, err
}

// sweepFound has a reader look for the rows. That can take a second, for which SQLite's one writer would hold up all others.
func (d *DB) sweepFound(ctx context.Context, table, condition string, args []any) (more bool, err error) {
	const atOnce, batch = 20_000, 100
	var found []int64
	// Only ctx bounds the search. One that always ran out of a query's time would never delete anything.
	err = d.each(ctx, func(row Row) error {
		found = append(found, 0)
		return row.Scan(&found[len(found)-1])
	}, fmt.Sprintf(`SELECT rowid FROM %s WHERE %s LIMIT %d`, table, condition, atOnce), args)
	if err != nil {
		return false, err
	}
	for ids := range slices.Chunk(found, batch) {
		err := d.Write(ctx, func(ctx context.Context, tx *Tx) error {
			among, list := tx.Among("rowid", fmt.Sprint("$", len(args)+1), ids)
			// A row may have changed since, or given its number to another.
			return tx.Exec(ctx, `DELETE FROM `+table+` NOT INDEXED WHERE (`+condition+`) AND `+among, append(slices.Clip(args), list)...)
		})
		if err != nil {
			return false, err
		}
	}
	return len(found) == atOnce, nil
}
