// Package doctor examines an installation and leaves it as it is: it makes no database,
// migrates none and changes no key. A check that fails stops only those that need it,
// which then say that they were not made.
package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server"
)

// Status is how a check came out.
type Status string

// The statuses. Warn is for what works but is unwise, or could not be checked.
const (
	OK   Status = "ok"
	Warn Status = "warn"
	Fail Status = "fail"
)

// Result is one finding. Its text may quote the database or another server, and has no secret.
type Result struct {
	// Check is "settings", "database", "redis", "vault", "mail", "clock" or "policy".
	Check   string   `json:"check"`
	Status  Status   `json:"status"`
	Summary string   `json:"summary"`
	Details []string `json:"details,omitempty"`
}

// Options say what to examine.
type Options struct {
	Settings func() (*config.Config, error)
	// Tenant is nil for all of them, and Preset empty for each tenant's own.
	Tenant *string
	Preset config.Preset
	// MailTo and TimeServer are empty unless the operator has named them.
	MailTo, TimeServer string

	Now func() time.Time
	// Built is zero if it is not known.
	Built time.Time
}

// An exam is one run. Each of cfg, database and core is nil unless its check has passed.
type exam struct {
	Options
	tell func(Result)
	// check is the one under way.
	check string

	cfg      *config.Config
	database *db.DB
	core     *server.Core
}

// Examine makes every check, and tells each result as it comes.
func Examine(ctx context.Context, opts Options, tell func(Result)) {
	e := &exam{Options: opts, tell: tell}
	defer e.close(ctx)
	for _, c := range []struct {
		name          string
		needsSettings bool
		run           func(context.Context)
	}{
		{"settings", false, e.checkSettings},
		{"database", true, e.checkDatabase},
		{"redis", false, e.checkRedis},
		{"vault", false, e.checkVault},
		{"mail", true, e.checkMail},
		{"clock", false, e.checkClock},
		{"policy", true, e.checkPolicies},
	} {
		if e.check = c.name; c.needsSettings && e.cfg == nil {
			e.say(Warn, "not checked, until the settings are right")
			continue
		}
		c.run(ctx)
	}
}

func (e *exam) say(status Status, format string, args ...any) { e.list(status, nil, format, args...) }

func (e *exam) list(status Status, details []string, format string, args ...any) {
	e.tell(Result{Check: e.check, Status: status, Summary: fmt.Sprintf(format, args...), Details: details})
}

// close has nothing to report: nothing was written that could be lost.
func (e *exam) close(ctx context.Context) {
	if e.core != nil {
		_ = e.core.Close(ctx)
	}
	if e.database != nil {
		_ = e.database.Close()
	}
}
