package api_test

import (
	"cmp"
	"context"
	"encoding/csv"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const trail = "/api/v1/admin/audit"

func TestTrailIsFilteredAndReadingItIsAudited(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignIn(root)
		s.Clock.Advance(time.Minute)
		since, session := s.Clock.Now().UTC().Format(time.RFC3339), s.SignIn(ann)
		session.Exchange(session.Refresh).Want(200)
		session.Exchange(session.Refresh).Want(401)
		s.Clock.Advance(time.Minute)
		for _, c := range [][2]string{
			{"since=" + since, `["refresh.replayed","refresh.succeeded","login.succeeded"]`},
			{"until=" + since + "&userId=" + admin.UserID, `["login.succeeded","admin.user_created"]`},
			{"ip=::ffff:" + session.IP() + "&limit=2", `["refresh.replayed","refresh.succeeded"]`},
			{"alerts=true", `["refresh.replayed"]`},
			{"type=audit.read&actorId=" + admin.UserID, `["audit.read","audit.read","audit.read","audit.read"]`},
		} {
			admin.Get(trail+"?"+c[0]).WantField("items.#.type", c[1])
		}
		equal(t, "what was read", s.Events(audit.TrailRead)[1].Detail, "alerts")
		admin.Post(trail+"/verify", nil).WantField("whole", "true")
		equal(t, "verifications", len(s.Events(audit.TrailVerified)), 1)
	})
}

func TestExportedCellCannotBecomeAFormula(t *testing.T) {
	agents := []string{`=cmd|' /C calc'!A0`, "+1+1", "-1+1", "@SUM(1)", "＝1+1", `x;=1+1;`, `x",=1+1`, `"=1+1"`, "Mozilla/5.0 (X11; Linux)"}
	run(t, nil, func(t *testing.T, s *Server) {
		for _, agent := range agents {
			s.Client().With("User-Agent", agent).Login(ann, password).Want(200)
		}
		admin, query := s.SignIn(root), "/export?type=login.succeeded&userId="+s.Events(audit.LoginSucceeded)[1].UserID
		exported := admin.Get(trail + query + "&format=csv").Want(200).Body
		// A spreadsheet in much of Europe splits at semicolons.
		for _, separator := range ",;" {
			reader := csv.NewReader(strings.NewReader(exported))
			reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
			rows, err := reader.ReadAll()
			testenv.Must(t, err)
			for _, cell := range slices.Concat(rows...) {
				if strings.IndexAny(strings.TrimSpace(cell), "=+-@＝") == 0 {
					t.Errorf("split at %c, a cell is %q", separator, cell)
				}
			}
		}
		equal(t, "an ordinary agent is as it was", strings.Contains(exported, ",Mozilla/5.0 (X11; Linux),"), true)

		lines := strings.Split(strings.TrimSpace(admin.Get(trail+query).Want(200).Body), "\n")
		equal(t, "lines", len(lines), len(agents))
		equal(t, "JSON keeps the text", gjson.Get(lines[len(lines)-1], "userAgent").String(), agents[0])
		equal(t, "exports in the trail", len(s.Events(audit.TrailExported)), 2)
	})
}

func TestStatsCountEachEventOnceSealedOrNot(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		s.AddTenant("acme").SignIn(root)
		s.Clock.Advance(day)
		c := s.Client()
		c.Verify(c.Login(ann, password).Challenge(), app.Next()).Want(200)
		for range 5 {
			s.Client().Login(ann, wrong)
		}
		admin := s.SignIn(root)
		for range 2 {
			r := admin.Get("/api/v1/admin/stats?days=2").WantField("users", "2").WantField("usersWithMfa", "1").WantField("series.#.signIns", "[1,2]")
			equal(t, "the total", r.Field("total.[signIns,signInsWithMfa,failures,locks]"), "[3,1,5,1]")
			admin.Get("/api/v1/admin/stats?days=1").WantField("series.23.signIns", "2").WantField("total.signIns", "2")
			testenv.Must(t, s.Seal(t.Context()))
		}
	})
}

func TestOneTenantsFloodLeavesAnothersRefusalsInDetail(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		noisy := s.AddTenant("noisy").Tenant()
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) (err error) {
			for i := range 700 {
				from := caller.New(noisy, caller.API, netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), "")
				err = cmp.Or(err, s.Audit.RecordFailure(ctx, tx, from, audit.Event{Type: audit.LoginFailed}))
			}
			return err
		}))
		s.Client().Login(ann, wrong).Want(401)
		equal(t, "single refusals", dbtest.Value[int](t, s.DB, `SELECT COUNT(*) FROM audit_events WHERE type = 'login.failed'`), 601)
		equal(t, "of the quiet tenant", len(s.Events(audit.LoginFailed)), 1)
	})
}
