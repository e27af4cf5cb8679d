package server_test

import (
	"io"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// bench is a core with one signed-in user, and no background work that would ask
// the database too.
type bench struct {
	*server.Core
	t      testing.TB
	caller caller.Caller
	tokens session.Tokens
}

func newBench(t testing.TB, database testenv.Database) *bench {
	t.Helper()
	settings := database.Settings(t)
	settings["RATE_LIMIT_ENABLED"] = "false"
	cfg, err := config.Parse(settings)
	testenv.Must(t, err)
	// Hashes are cheap, so a sign-in shows what it costs besides its hash.
	core, err := server.Open(t.Context(), cfg, server.Options{Log: slog.New(slog.NewJSONHandler(struct{ io.Writer }{io.Discard}, nil)), Create: true, CheapHashes: true})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, core.Close(t.Context())) })

	b := &bench{Core: core, t: t, caller: caller.New(core.Tenant(), caller.API, netip.MustParseAddr("192.0.2.1"), "bench")}
	_, err = core.Admins.AsOperator(core.Tenant()).Users.Create(t.Context(), account.NewUser{Details: account.Details{Email: ann, Password: password}, EmailVerified: true})
	testenv.Must(t, err)
	b.signIn()
	testenv.Must(t, core.PollRevocations(t.Context()))
	return b
}

func (b *bench) signIn() {
	result, err := b.Logins.WithPassword(b.t.Context(), b.caller, login.Request{Login: ann, Password: password})
	testenv.Must(b.t, err)
	b.tokens = result.Tokens
}

func (b *bench) check() {
	_, err := b.Sessions.Check(b.t.Context(), b.Tenant(), session.Credential{AccessToken: b.tokens.Access})
	testenv.Must(b.t, err)
}

func (b *bench) refresh() {
	var err error
	b.tokens, err = b.Sessions.Refresh(b.t.Context(), b.caller, session.RefreshRequest{Token: b.tokens.Refresh})
	testenv.Must(b.t, err)
}

type cost struct{ reads, transactions, hashes int64 }

func (b *bench) cost(work func()) cost {
	reads, writes := b.DB.Calls()
	hashes := b.Hasher.Checks()
	work()
	readsAfter, writesAfter := b.DB.Calls()
	return cost{readsAfter - reads, writesAfter - writes, b.Hasher.Checks() - hashes}
}

func TestHotPathsAskNoMoreOfTheDatabaseThanTheyMust(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		b := newBench(t, database)
		servertest.Equal(t, "a token check", b.cost(b.check), cost{})
		servertest.Equal(t, "a refresh", b.cost(b.refresh), cost{transactions: 1})
		servertest.Equal(t, "a sign-in", b.cost(b.signIn), cost{reads: 2, transactions: 1, hashes: 1})
	})
}

func benchmark(b *testing.B, work func(*bench)) {
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			core := newBench(b, database)
			spent := core.cost(func() {
				for b.Loop() {
					work(core)
				}
			})
			b.ReportMetric(float64(b.Elapsed())/float64(time.Millisecond)/float64(b.N), "ms/op")
			b.ReportMetric(float64(spent.reads)/float64(b.N), "reads/op")
			b.ReportMetric(float64(spent.transactions)/float64(b.N), "transactions/op")
			b.ReportMetric(float64(spent.hashes)/float64(b.N), "hashes/op")
		})
	}
}

func BenchmarkCheckAccessToken(b *testing.B)     { benchmark(b, (*bench).check) }
func BenchmarkRefresh(b *testing.B)              { benchmark(b, (*bench).refresh) }
func BenchmarkSignInBesidesItsHash(b *testing.B) { benchmark(b, (*bench).signIn) }
