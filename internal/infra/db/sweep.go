package db

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

const (
	foundAtOnce   = 20_000
	deletedAtOnce = 100
)

// Sweep deletes the rows of table that match the condition. Only args may come from outside the program.
//
// A reader looks for them, since that can take seconds, and they are deleted by their places in the
// table, in transactions so short that sign-ins never queue behind them.
func (d *DB) Sweep(ctx context.Context, table, condition string, args ...any) (err error) {
	for more := true; more && err == nil; {
		var places []string
		if places, err = d.findPlaces(ctx, table, condition, args); err != nil {
			break
		}
		more = len(places) == foundAtOnce
		for batch := range slices.Chunk(places, deletedAtOnce) {
			var deleted int64
			if deleted, err = d.deleteAt(ctx, batch, table, condition, args); err != nil {
				break
			}
			// In PostgreSQL a row that has changed is in another place, where it may still match.
			more = more || deleted < int64(len(batch))
		}
	}
	if err != nil {
		return fmt.Errorf("sweeping %s: %w", table, err)
	}
	return nil
}

// findPlaces has no time limit of its own. A search that always ran out of one would never delete anything.
func (d *DB) findPlaces(ctx context.Context, table, condition string, args []any) (places []string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stop, err := d.watch.onOutage(cancel)
	if err != nil {
		return nil, err
	}
	defer stop()
	place := "ctid"
	if d.IsSQLite() {
		place = "rowid"
	}
	err = d.each(ctx, func(row Row) error {
		places = append(places, "")
		return row.Scan(&places[len(places)-1])
	}, fmt.Sprintf(`SELECT CAST(%s AS TEXT) FROM %s WHERE %s LIMIT %d`, place, table, condition, foundAtOnce), args)
	return places, err
}

// deleteAt asks for the condition again, as a row may have changed, or given its place to another.
// IS TRUE and NOT INDEXED keep the planners from going by it, through all the matches for each batch.
func (d *DB) deleteAt(ctx context.Context, places []string, table, condition string, args []any) (deleted int64, err error) {
	form, list := `DELETE FROM %s WHERE (%s) IS TRUE AND ctid = ANY(CAST(CAST($%d AS TEXT) AS TID[]))`, `{"`+strings.Join(places, `","`)+`"}`
	if d.IsSQLite() {
		form, list = `DELETE FROM %s NOT INDEXED WHERE (%s) AND rowid IN (SELECT value FROM json_each($%d))`, "["+strings.Join(places, ",")+"]"
	}
	err = d.Write(ctx, func(ctx context.Context, tx *Tx) (err error) {
		if !d.IsSQLite() {
			// Under IS TRUE a subquery runs once for each row, and the planner would bet on a scan that ends early.
			if err := tx.Exec(ctx, `SET LOCAL enable_seqscan = off`); err != nil {
				return err
			}
		}
		deleted, err = tx.Change(ctx, fmt.Sprintf(form, table, condition, len(args)+1), append(slices.Clip(args), list)...)
		return err
	})
	return deleted, err
}
