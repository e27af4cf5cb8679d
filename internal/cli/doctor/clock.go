package doctor

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/paging"
)

const (
	// noticeableSkew is where applications begin to find fresh tokens not yet valid.
	noticeableSkew = 2 * time.Second
	// harmfulSkew is one step of an authenticator's codes.
	harmfulSkew = 30 * time.Second
)

func (e *exam) checkClock(ctx context.Context) {
	onPostgres := e.database != nil && !e.database.IsSQLite()
	if onPostgres {
		e.compareClock("PostgreSQL", func() (time.Time, error) { return e.database.Clock(ctx) })
	}
	if e.TimeServer != "" {
		e.compareClock(e.TimeServer, func() (time.Time, error) { return askTimeServer(ctx, e.TimeServer) })
	}
	if e.core != nil {
		switch page, err := e.core.Audit.List(ctx, e.core.Tenant(), audit.Query{Request: paging.Request{Limit: 1}}); {
		case err != nil:
			e.say(Warn, "the newest audit event cannot be read: %s", err)
		case len(page.Items) > 0:
			e.requirePast("the default tenant's newest audit event", page.Items[0].Time)
		}
	}
	if !e.Built.IsZero() {
		e.requirePast("the commit that this program was built from", e.Built)
	}
	if !onPostgres && e.TimeServer == "" {
		e.say(Warn, "it is %s here, and there is no other clock to compare with; name one with --time-server HOST", stamp(e.Now()))
	}
}

// compareClock counts only the difference that the time spent asking cannot explain.
func (e *exam) compareClock(name string, ask func() (time.Time, error)) {
	before := e.Now()
	theirs, err := ask()
	if err != nil {
		e.say(Fail, "%s did not tell the time: %s; check that it can be reached", name, err)
		return
	}
	skew, direction := before.Sub(theirs), "ahead of"
	if skew < 0 {
		skew, direction = theirs.Sub(e.Now()), "behind"
	}
	if skew < noticeableSkew {
		e.say(OK, "it is within %s of %s", noticeableSkew, name)
		return
	}
	status := Warn
	if skew >= harmfulSkew {
		status = Fail
	}
	e.say(status, "it is %s %s %s, and tokens and one-time codes depend on it; synchronise both with NTP", skew.Round(time.Second), direction, name)
}

// requirePast can show that the clock is behind, and never that it is right.
func (e *exam) requirePast(what string, at time.Time) {
	if at.Sub(e.Now()) >= harmfulSkew {
		e.say(Fail, "it is %s here, before %s (%s); this clock is behind, or that one was ahead: synchronise with NTP", stamp(e.Now()), what, stamp(at))
		return
	}
	e.say(OK, "it is not before %s (%s)", what, stamp(at))
}
