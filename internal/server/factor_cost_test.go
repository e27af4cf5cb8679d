package server_test

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// BenchmarkVerifyFactor is a whole request to /auth/mfa/verify over loopback, with the
// session that it begins.
func BenchmarkVerifyFactor(b *testing.B) {
	for _, database := range testenv.Databases() {
		for _, method := range []string{"totp", "passkey"} {
			b.Run(string(database)+"/"+method, func(b *testing.B) {
				s := servertest.New(b, database, Settings{"RATE_LIMIT_ENABLED": "false"})
				s.Options.JobPoll = 0
				s.Start()
				session, key := s.SignIn(s.AddUser(ann).Email), s.NewPasskey()
				app, c := s.AddApp(session), session.Client
				key.AddTo(session).Want(200)
				for b.Loop() {
					b.StopTimer()
					body := JSON{"code": app.Next()}
					id := c.Login(ann, password).Challenge()
					if body["challengeId"] = id; method == "passkey" {
						body["credential"] = key.Assert(c.Send(id, method))
					}
					b.StartTimer()
					c.Post("/api/v1/auth/mfa/verify", body).Want(200)
				}
			})
		}
	}
}

// BenchmarkRiskCheck is the worst case: a sign-in with signals, which are recorded.
// The transaction around it is the sign-in's own, and is left out.
func BenchmarkRiskCheck(b *testing.B) {
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			s := servertest.Start(b, database, Settings{"GEOIP_DB": geotest.File(b)})
			s.AddUser(ann)
			s.Client().With("X-Forwarded-For", geotest.London).Login(ann, password).Want(200)
			u, err := s.Operator().Find(b.Context(), ann)
			testenv.Must(b, err)
			from := caller.New(s.Tenant(), caller.API, netip.MustParseAddr(geotest.Sydney), "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0")
			var spent time.Duration
			for b.Loop() {
				testenv.Must(b, s.DB.Write(b.Context(), func(ctx context.Context, tx *db.Tx) error {
					began := time.Now()
					assessed, err := s.Risk().Assess(ctx, tx, from, u, risk.Facts{})
					spent += time.Since(began)
					servertest.Equal(b, "signals", len(assessed.Signals), 3)
					return err
				}))
			}
			b.ReportMetric(float64(spent)/float64(b.N), "ns/op")
		})
	}
}
