package audit

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// MaxDays is the longest time that Activity covers.
const MaxDays = 366

// Activity counts what happened in an hour or a day.
type Activity struct {
	Start time.Time
	// WithMFA is how many of the sign-ins had a second factor. Failures are of passwords
	// and of second steps.
	SignIns, WithMFA, Failures, Locks int
}

// Add adds another's counts.
func (a *Activity) Add(other Activity) {
	a.SignIns += other.SignIns
	a.WithMFA += other.WithMFA
	a.Failures += other.Failures
	a.Locks += other.Locks
}

// byHour sums up the events of tenant $1 in checkpoint $2.
const byHour = `
	SELECT tenant_id, happened_at - happened_at % 3600000,
		CAST(SUM(CASE WHEN type = '` + string(LoginSucceeded) + `' THEN occurrences ELSE 0 END) AS BIGINT),
		CAST(SUM(CASE WHEN type = '` + string(LoginSucceeded) + `' AND detail LIKE 'amr: %mfa%' THEN occurrences ELSE 0 END) AS BIGINT),
		CAST(SUM(CASE WHEN type IN ('` + string(LoginFailed) + `', '` + string(StepFailed) + `') THEN occurrences ELSE 0 END) AS BIGINT),
		CAST(SUM(CASE WHEN type = '` + string(AccountLocked) + `' AND user_id <> '' THEN occurrences ELSE 0 END) AS BIGINT)
	FROM audit_events WHERE tenant_id = $1 AND checkpoint = $2 GROUP BY 1, 2`

// rollUp adds a new checkpoint's events to their hours, so that charts read no events.
func rollUp(ctx context.Context, tx *db.Tx, t *tenant.Tenant, cp *checkpoint) error {
	if cp.routine {
		return nil
	}
	return tx.Exec(ctx, `
		INSERT INTO audit_hours (tenant_id, hour, sign_ins, with_mfa, failures, locks)`+byHour+`
		ON CONFLICT (tenant_id, hour) DO UPDATE SET sign_ins = audit_hours.sign_ins + excluded.sign_ins, with_mfa = audit_hours.with_mfa + excluded.with_mfa,
			failures = audit_hours.failures + excluded.failures, locks = audit_hours.locks + excluded.locks`, t.ID, cp.number)
}

// Activity returns the counts of the last days, oldest first and with the present one:
// by hour for one day, and otherwise by day in UTC.
func (l *Log) Activity(ctx context.Context, t *tenant.Tenant, days int) ([]Activity, error) {
	if days < 1 || days > MaxDays {
		return nil, refusal.Invalid("days", "must be from 1 to %d", MaxDays)
	}
	step, steps := 24*time.Hour, days
	if days == 1 {
		step, steps = time.Hour, 24
	}
	start := l.now().UTC().Truncate(step).Add(-time.Duration(steps-1) * step)
	series := make([]Activity, steps)
	for i := range series {
		series[i].Start = start.Add(time.Duration(i) * step)
	}
	// One query, so that an event which is being sealed counts once.
	err := l.db.Each(ctx, func(row db.Row) error {
		var a Activity
		err := row.Scan(new(string), &a.Start, &a.SignIns, &a.WithMFA, &a.Failures, &a.Locks)
		if i := int(a.Start.Sub(start) / step); !a.Start.Before(start) && i < steps {
			series[i].Add(a)
		}
		return err
	}, byHour+` UNION ALL SELECT tenant_id, hour, sign_ins, with_mfa, failures, locks FROM audit_hours WHERE tenant_id = $1 AND hour >= $3`, t.ID, unsealed, start)
	return series, err
}
