package server_test

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func verify(t *testing.T, s *Server) audit.Report {
	t.Helper()
	logged := audit.Witness{}
	_, err := logged.Read(strings.NewReader(s.Log()))
	testenv.Must(t, err)
	report, err := s.Audit.Verify(t.Context(), s.Tenant(), logged)
	testenv.Must(t, err)
	return report
}

func wantWhole(t *testing.T, s *Server) audit.Report {
	t.Helper()
	report := verify(t, s)
	if !report.Whole {
		t.Fatalf("the trail is not whole: %+v", report.Finding)
	}
	return report
}

// live makes three checkpoints of sign-ins and one of a refresh, and returns the id of the
// sign-in in the middle.
func live(t *testing.T, s *Server) string {
	t.Helper()
	for i := range 3 {
		s.Clock.Advance(time.Second)
		if session := s.SignIn(root); i == 0 {
			session.Exchange(session.Refresh).Want(200)
		}
		wantWhole(t, s)
	}
	return s.Events(audit.LoginSucceeded)[1].ID
}

func TestEveryEditOfTheTrailBySQLIsCaught(t *testing.T) {
	const columns = "tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences, alert, salt, tag"
	const its = "tenant_id = (SELECT tenant_id FROM audit_events WHERE id = $1)"
	const itsCheckpoint = its + " AND number = (SELECT checkpoint FROM audit_events WHERE id = $1)"
	insert := func(id, checkpoint string) string {
		return "INSERT INTO audit_events (id, checkpoint, " + columns + ") SELECT " + id + ", " + checkpoint + ", " + columns + " FROM audit_events WHERE id = $1"
	}
	// named is "" for the event that was edited, or "-" for none.
	type edit struct {
		sql    string
		damage audit.Damage
		named  string
	}
	edits := []edit{
		{"DELETE FROM audit_events WHERE id = $1", audit.Removed, ""},
		{"UPDATE audit_events SET checkpoint = 0 WHERE id = $1", audit.Removed, ""},
		{insert("'forged'", "0"), audit.Inserted, "forged"},
		{insert("'forged'", "checkpoint"), audit.Inserted, "forged"},
		{insert("'forged'", "999"), audit.Inserted, "forged"},
		{insert("id", "checkpoint"), audit.Inserted, ""},
		{insert("id", "0"), audit.Inserted, ""},
		{"DELETE FROM audit_checkpoints WHERE " + itsCheckpoint, audit.Broken, "-"},
		{"UPDATE audit_checkpoints SET newest_at = 1 WHERE " + itsCheckpoint, audit.Broken, "-"},
		{"UPDATE audit_checkpoints SET ids = previous WHERE " + itsCheckpoint, audit.Broken, "-"},
		{"UPDATE audit_chains SET first_number = 3, first_routine = 3 WHERE " + its, audit.Broken, "-"},
		{"UPDATE audit_chains SET last_number = last_number - 1 WHERE " + its, audit.Broken, "-"},
		{"DELETE FROM audit_chains WHERE " + its, audit.Broken, "-"},
	}
	for _, change := range []string{
		"happened_at = happened_at + 1", "type = 'logout.succeeded'", "reason = 'x'", "detail = ''", "user_id = 'x'", "actor_id = 'x'", "session_id = ''",
		"door = 'pages'", "ip = '192.0.2.1'", "user_agent = ''", "occurrences = 2", "alert = TRUE", "ip = '', user_agent = '', erased = TRUE",
	} {
		edits = append(edits, edit{"UPDATE audit_events SET " + change + " WHERE id = $1", audit.Changed, ""})
	}
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		s.ExpectErrors = true
		for i, e := range edits {
			in := s.AddTenant(fmt.Sprint("t", i))
			id := live(t, in)
			dbtest.Exec(t, s.DB, e.sql, id)
			// Neither more life nor retention may wash the damage out.
			in.SignIn(root)
			testenv.Must(t, s.Audit.Sweep(t.Context(), in.Tenant()))
			want := strings.TrimSuffix(cmp.Or(e.named, id), "-")
			if got := verify(t, in).Finding; got == nil || got.Damage != e.damage || got.EventID != want {
				t.Errorf("after %s: %+v, want %s of %q", e.sql, got, e.damage, want)
			}
		}
		wantWhole(t, s)
	})
}

func TestVerifyNamesTheEarliestDamage(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		live(t, s)
		signIns := s.Events(audit.LoginSucceeded)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_events WHERE id = $1`, signIns[0].ID)
		dbtest.Exec(t, s.DB, `UPDATE audit_events SET ip = '' WHERE id = $1`, signIns[1].ID)
		servertest.Equal(t, "the event named", verify(t, s).Finding.EventID, signIns[1].ID)
		dbtest.Exec(t, s.DB, `
			INSERT INTO audit_events (id, checkpoint, tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences)
			VALUES ('early', 77, $1, $2, '', '', '', '', '', '', '', '', '', 1)`, s.Tenant().ID, signIns[2].Time)
		servertest.Equal(t, "the event named", verify(t, s).Finding.EventID, "early")
	})
}

func TestOnlyTheLogShowsATailThatWasCutOff(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		live(t, s)
		last := wantWhole(t, s).Last
		dbtest.Exec(t, s.DB, `CREATE TABLE older AS SELECT * FROM audit_chains`)
		live(t, s)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_events WHERE checkpoint > $1`, last)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_checkpoints WHERE number > $1`, last)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_chains; INSERT INTO audit_chains SELECT * FROM older; DROP TABLE older`)

		for range 2 {
			alone, err := s.Audit.Verify(t.Context(), s.Tenant(), nil)
			testenv.Must(t, err)
			servertest.Equal(t, "whole by itself", alone.Whole, true)
			servertest.Equal(t, "with the log", verify(t, s).Finding.Damage, audit.CutOff)
			// The chain grows past the log's end again.
			for range 5 {
				s.SignIn(root)
				testenv.Must(t, s.Seal(t.Context()))
			}
		}
	})
}

func TestNoLaterStartVouchesForAnInsertedEvent(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		s.ExpectErrors = true
		live(t, s)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_chains; DELETE FROM audit_checkpoints; DELETE FROM audit_events; UPDATE root_key SET fresh = wrapped`)
		dbtest.Exec(t, s.DB, `
			INSERT INTO audit_events (id, checkpoint, tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences)
			VALUES ($1, 0, $2, $3, 'admin.user_deleted', '', '', '', '', '', '', '', '', 1)`, uuid.NewString(), s.Tenant().ID, s.Clock.Now())
		// A command opens the database as a start does, and seals nothing first.
		cfg, err := config.Parse(s.Settings)
		testenv.Must(t, err)
		core, err := server.Open(t.Context(), cfg, s.Options)
		testenv.Must(t, err)
		testenv.Must(t, core.Close(t.Context()))
		servertest.Equal(t, "events vouched for", dbtest.Value[int](t, s.DB, `SELECT COUNT(tag) FROM audit_events`), 0)
		servertest.Equal(t, "the damage", verify(t, s).Finding.Damage, audit.Broken)
	})
}

func TestTheLogShowsABeginningThatWentBeforeItsTime(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		live(t, s)
		s.Clock.Advance(time.Minute)
		// Someone with the master key signs a later start, and logs nothing.
		theirs := *s.Tenant()
		theirs.Policy.AuditRetention = time.Second
		testenv.Must(t, audit.New(s.DB, slog.New(slog.DiscardHandler), s.Clock.Now).Sweep(t.Context(), &theirs))
		servertest.Equal(t, "the damage", verify(t, s).Finding.Damage, audit.Removed)

		// A retention that was short for a while is on record.
		in := s.AddTenant("acme")
		live(t, in)
		in.SetPolicy(Settings{"auditRetentionDays": "1"})
		s.Clock.Advance(2 * day)
		testenv.Must(t, s.Audit.Sweep(t.Context(), in.Tenant()))
		in.SetPolicy(Settings{"auditRetentionDays": "100"})
		servertest.Equal(t, "checkpoints were removed", wantWhole(t, in).First > 1, true)

		// So is one that has been made longer since, in a log that ends before the removal.
		in = s.AddTenant("beta")
		in.SetPolicy(Settings{"auditRetentionDays": "1"})
		live(t, in)
		archived := audit.Witness{}
		_, err := archived.Read(strings.NewReader(s.Log()))
		s.Clock.Advance(2 * day)
		testenv.Must(t, cmp.Or(err, s.Audit.Sweep(t.Context(), in.Tenant())))
		in.SetPolicy(Settings{"auditRetentionDays": "100"})
		report, err := s.Audit.Verify(t.Context(), in.Tenant(), archived)
		testenv.Must(t, err)
		servertest.Equal(t, "whole", report.Whole, true)
	})
}

func TestEventHiddenFromFiltersByItsTypeInSQLiteIsCaught(t *testing.T) {
	s := servertest.Start(t, testenv.SQLite, nil)
	for i, change := range []string{"user_id = CAST(user_id AS BLOB)", "alert = 'false'"} {
		in := s.AddTenant(fmt.Sprint("t", i))
		id := live(t, in)
		dbtest.Exec(t, s.DB, `UPDATE audit_events SET `+change+` WHERE id = $1`, id)
		servertest.Equal(t, "the event named", verify(t, in).Finding.EventID, id)
	}
}

func TestErasureIsNoTamperingAndHidesNone(t *testing.T) {
	servertest.Run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		u, admin, c := s.AddUser(ann), s.SignIn(root), s.Client().With("User-Agent", "Anns-Phone")
		c.SessionOf(c.Login(ann, password)).Get("/api/v1/admin/users").Want(403)
		admin.Post("/api/v1/admin/users/"+u.ID+"/unlock", nil).Want(200)
		wantWhole(t, s)
		// These are erased before they are sealed, and are more than one transaction takes.
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) (err error) {
			from := caller.New(s.Tenant(), caller.API, netip.MustParseAddr(c.IP()), "Anns-Phone")
			for range 600 {
				err = cmp.Or(err, s.Audit.Record(ctx, tx, from, audit.Event{Type: audit.TokenRefreshed, UserID: u.ID}))
			}
			return err
		}))

		admin.Post("/api/v1/admin/users/"+u.ID+"/erase", nil).Want(204)
		testenv.Eventually(t, "the erasure is done", func() bool {
			return dbtest.Value[int](t, s.DB, `SELECT COUNT(*) FROM audit_events WHERE ip = $1 OR user_agent = 'Anns-Phone'`, c.IP()) == 0
		})
		c.Login(ann, password).Want(401)
		servertest.Equal(t, "erased events", wantWhole(t, s).Erased, 603)
		servertest.Equal(t, "the administrator's address", s.Events(audit.AdminUnlockedUser)[0].IP, admin.IP())
		admin.Post("/api/v1/admin/users/"+u.ID+"/erase", nil).Want(204)
		admin.Post("/api/v1/admin/users/"+uuid.NewString()+"/erase", nil).Want(404)

		s.AddUser(ann)
		again := s.SignIn(ann)
		wantWhole(t, s)
		id := s.Events(audit.LoginSucceeded)[0].ID
		dbtest.Exec(t, s.DB, `UPDATE audit_events SET door = 'pages' WHERE id = $1`, id)
		again.Do("DELETE", "/api/v1/me", nil).Want(200)
		servertest.Equal(t, "the address of her own deletion", s.Events(audit.AccountDeleted)[0].IP, "")
		servertest.Equal(t, "the event named", verify(t, s).Finding.EventID, id)
	})
}

func TestRetentionLeavesTheTrailVerifiable(t *testing.T) {
	servertest.Run(t, Settings{"AUDIT_RETENTION_DAYS": "30"}, func(t *testing.T, s *Server) {
		keeper := s.AddTenant("keeper")
		keeper.SetPolicy(Settings{"auditRetentionDays": "100"})
		count := func(in *Server, after time.Duration) string {
			s.Clock.Advance(after)
			testenv.Must(t, s.Sweep(t.Context()))
			wantWhole(t, in)
			return fmt.Sprint(len(in.Events(audit.LoginSucceeded)), " sign-ins, ", len(in.Events(audit.TokenRefreshed)), " refreshes")
		}
		live(t, s)
		live(t, keeper)
		servertest.Equal(t, "after 6 days", count(s, 6*day), "3 sign-ins, 1 refreshes")
		live(t, s)
		servertest.Equal(t, "after 8 days", count(s, 2*day), "6 sign-ins, 1 refreshes")
		servertest.Equal(t, "after 31 days", count(s, 23*day), "3 sign-ins, 0 refreshes")
		servertest.Equal(t, "after 40 days", count(s, 9*day), "0 sign-ins, 0 refreshes")
		servertest.Equal(t, "the other tenant", count(keeper, 0), "3 sign-ins, 0 refreshes")

		id := live(t, s)
		dbtest.Exec(t, s.DB, `DELETE FROM audit_events WHERE id = $1`, id)
		servertest.Equal(t, "the event named", verify(t, s).Finding.EventID, id)
	})
}

func TestNodesSealAtOnceWhileEventsArrive(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		nodes := []*Server{s, s.Beside()}
		testenv.Together(8, func(i int) bool {
			for range 10 {
				nodes[i%2].SignIn(root)
				testenv.Must(t, nodes[i%2].Seal(t.Context()))
				if i == 0 {
					wantWhole(t, s)
				}
			}
			return true
		})
		servertest.Equal(t, "verified events", wantWhole(t, s).Events, s.Rows("audit_events"))
		s.SignIn(root).Get("/api/v1/admin/stats").WantField("total.signIns", "81")
	})
}
