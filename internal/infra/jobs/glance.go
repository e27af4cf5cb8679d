package jobs

import (
	"context"
	"database/sql"

	"github.com/riverqueue/river/riverdriver"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

// glancing has River look with a cheap read before it fetches jobs. Its own fetch is a write,
// which SQLite plans anew each time, and takes a turn of the one writer.
type glancing struct {
	riverdriver.Driver[*sql.Tx]
	db *db.DB
}

func (g glancing) GetExecutor() riverdriver.Executor { return glancer{g.Driver.GetExecutor(), g.db} }

type glancer struct {
	riverdriver.Executor
	db *db.DB
}

func (g glancer) JobGetAvailable(ctx context.Context, params *riverdriver.JobGetAvailableParams) (*riverdriver.JobGetAvailableResult, error) {
	var waiting bool
	err := g.db.Get(ctx, `SELECT EXISTS (SELECT 1 FROM river_job WHERE state = 'available' AND queue = $1)`, params.Queue).Scan(&waiting)
	if err == nil && !waiting {
		return new(riverdriver.JobGetAvailableResult), nil
	}
	return g.Executor.JobGetAvailable(ctx, params)
}
