// Package clustered tests whole servers as nodes of one installation, with a real Redis and
// PgBouncer, and through the faults of those and of PostgreSQL.
package clustered
