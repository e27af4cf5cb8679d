package clustered_test

import (
	"context"
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestPoolerIsSentNoCancelRequest(t *testing.T) {
	t.Parallel()
	direct, err := url.Parse(testenv.PostgresURL(t))
	testenv.Must(t, err)
	open := func(databaseURL string) *db.DB {
		d, err := db.OpenPostgres(t.Context(), databaseURL)
		testenv.Must(t, err)
		t.Cleanup(func() { _ = d.Close() })
		return d
	}
	observer := open(direct.String())
	// With this, PostgreSQL notices in the middle of a statement that the pooler has dropped the connection.
	dbtest.Exec(t, observer, `ALTER DATABASE `+direct.Path[1:]+` SET client_connection_check_interval = 50`)
	wire := testenv.NewWire(t, startPgBouncer(t, direct.Host))
	pooled := open(strings.Replace(direct.String(), direct.Host, wire.Addr, 1))
	sleeping := func() bool {
		return dbtest.Value[bool](t, observer, `SELECT COUNT(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`)
	}

	ctx, giveUp := context.WithCancel(t.Context())
	outcome := make(chan error)
	go func() { outcome <- pooled.Get(ctx, `SELECT pg_sleep(600)`).Scan(new(any)) }()
	testenv.Eventually(t, "the statement runs", sleeping)
	dials := wire.Dials.Load()
	giveUp()
	if <-outcome == nil {
		t.Fatal("the statement was seen through")
	}
	testenv.Eventually(t, "the statement has ended", func() bool { return !sleeping() })
	servertest.Equal(t, "connections made to cancel it", wire.Dials.Load()-dials, 0)
}
