package db

import (
	"context"
	"hash/fnv"
)

const (
	lockName = `SELECT pg_advisory_xact_lock($1)`
	oneRow   = ` WHERE tenant_id = $1 AND id = $2`
)

func lockRow(table, strength string) string {
	return `SELECT 1 FROM ` + table + oneRow + ` FOR ` + strength
}

// Lock waits until no other transaction holds name, and holds it until this
// one ends. On SQLite a writer is alone already.
func (t *Tx) Lock(ctx context.Context, name string) error {
	return t.lock(ctx, t.Exec, lockName, lockID(name))
}

// LockRow is Lock for the row of table with that tenant and id, if there is one.
func (t *Tx) LockRow(ctx context.Context, table, tenantID, id string) error {
	return t.lock(ctx, t.Exec, lockRow(table, "UPDATE"), tenantID, id)
}

// ShareRow keeps others from changing or locking that row, and lets them share it too.
func (t *Tx) ShareRow(ctx context.Context, table, tenantID, id string) error {
	return t.lock(ctx, t.Exec, lockRow(table, "SHARE"), tenantID, id)
}

// LockAlong is Lock on the terms of Along: the lock is held from the next statement on.
func (t *Tx) LockAlong(ctx context.Context, name string) error {
	return t.lock(ctx, t.Along, lockName, lockID(name))
}

// LockRowAlong is LockRow on those terms.
func (t *Tx) LockRowAlong(ctx context.Context, table, tenantID, id string) error {
	return t.lock(ctx, t.Along, lockRow(table, "UPDATE"), tenantID, id)
}

func (t *Tx) lock(ctx context.Context, exec func(context.Context, string, ...any) error, query string, args ...any) error {
	if t.sqlite {
		return nil
	}
	return exec(ctx, query, args...)
}

// ForUpdate returns the clause that has a SELECT lock its rows.
func (t *Tx) ForUpdate() string {
	if t.sqlite {
		return ""
	}
	return " FOR UPDATE"
}

func lockID(name string) int64 {
	h := fnv.New64a()
	h.Write([]byte(name))
	return int64(h.Sum64() >> 1)
}
