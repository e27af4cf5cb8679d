package lockout

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// remembered is how long failures count when nothing sets them to zero.
	remembered = 24 * time.Hour
	// unknownMark opens the subject of a name that has no account.
	unknownMark = "?"
	// maxUnknown is how many such counters a sweep leaves to a tenant.
	maxUnknown = 100_000
)

// counter is a row of the lockouts table: a run of failures.
type counter struct {
	subject     string
	knownDevice bool
	// round is random for each run. The limit per address and name counts under it,
	// so whatever ends a run, in whichever process, ends that count too.
	round    string
	failures int
	locked   bool
	// expiresAt is when the lock ends, or else when the failures are forgotten.
	expiresAt time.Time
}

func readCounter(ctx context.Context, r db.Reader, t *tenant.Tenant, subject string, knownDevice bool, now time.Time) (counter, error) {
	c := counter{subject: subject, knownDevice: knownDevice}
	err := r.Get(ctx, `
		SELECT round, failures, locked, expires_at FROM lockouts
		WHERE tenant_id = $1 AND subject = $2 AND known_device = $3 AND expires_at > $4`,
		t.ID, subject, knownDevice, now).Scan(&c.round, &c.failures, &c.locked, &c.expiresAt)
	if errors.Is(err, db.ErrNoRows) {
		err = nil
	}
	return c, err
}

func (c counter) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Exec(ctx, `
		INSERT INTO lockouts (tenant_id, subject, known_device, round, failures, locked, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (tenant_id, subject, known_device) DO UPDATE
		SET round = excluded.round, failures = excluded.failures, locked = excluded.locked, expires_at = excluded.expires_at`,
		t.ID, c.subject, c.knownDevice, c.round, c.failures, c.locked, c.expiresAt)
}

// Clear lifts a user's locks and sets their counts to zero.
func Clear(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	if err := lockSubject(ctx, tx, t, userID); err != nil {
		return err
	}
	return tx.Exec(ctx, `DELETE FROM lockouts WHERE tenant_id = $1 AND subject = $2`, t.ID, userID)
}

// Until returns when a user's locks on passwords and on codes end, or zero where there is none.
func Until(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string, now time.Time) (passwords, codes time.Time, err error) {
	err = r.Get(ctx, `
		SELECT (SELECT COALESCE(MAX(expires_at), 0) FROM lockouts WHERE tenant_id = $1 AND subject = $2 AND locked AND expires_at > $3),
			(SELECT COALESCE(MAX(locked_until), 0) FROM code_failures WHERE tenant_id = $1 AND user_id = $2 AND locked_until > $3)`,
		t.ID, userID, now).Scan(&passwords, &codes)
	return passwords, codes, err
}

// Forgive sets the counts of a user, or of a session, to zero. A lock that strangers
// have run into stays.
func Forgive(ctx context.Context, tx *db.Tx, t *tenant.Tenant, subject string) error {
	return tx.Along(ctx, `DELETE FROM lockouts WHERE tenant_id = $1 AND subject = $2 AND NOT locked`, t.ID, subject)
}

// lockSubject makes the verdicts on one subject take turns across all nodes, from the next statement on.
func lockSubject(ctx context.Context, tx *db.Tx, t *tenant.Tenant, subject string) error {
	return tx.LockAlong(ctx, "lockout "+t.ID+" "+subject)
}

// Sweep deletes the counters that have run out and, past a cap, the oldest of
// those for names without an account.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	const unknown = `subject LIKE '` + unknownMark + `%'`
	if err := d.Sweep(ctx, "lockouts", `tenant_id = $1 AND expires_at <= $2`, t.ID, now); err != nil {
		return err
	}
	var cutoff time.Time
	err := d.Get(ctx, `SELECT expires_at FROM lockouts WHERE tenant_id = $1 AND `+unknown+` ORDER BY expires_at DESC LIMIT 1 OFFSET $2`,
		t.ID, maxUnknown).Scan(&cutoff)
	if errors.Is(err, db.ErrNoRows) {
		return nil
	}
	if err != nil {
		return err
	}
	return d.Sweep(ctx, "lockouts", `tenant_id = $1 AND `+unknown+` AND expires_at <= $2`, t.ID, cutoff)
}
