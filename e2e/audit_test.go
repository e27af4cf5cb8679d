package e2e

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// sql runs a statement behind Doorward's back.
func (i *installation) sql(query string, args ...any) {
	i.t.Helper()
	settings := maps.Clone(i.settings)
	settings["DATA_DIR"] = filepath.Join(i.dir, "data")
	cfg, err := config.Parse(settings)
	testenv.Must(i.t, err)
	database, _, err := server.Connect(i.t.Context(), cfg)
	testenv.Must(i.t, err)
	defer database.Close()
	testenv.Must(i.t, database.Write(i.t.Context(), func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, query, args...) }))
}

func TestVerifyNamesTamperingAndNotErasure(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const ann, forged = "ann@example.com", "00000000-0000-4000-8000-000000000000"
		i := install(t, database, nil)
		i.serve()
		annID := gjson.Get(i.run("user", "create", ann, "--password", password, "--json"), "id").String()
		c := i.client().WithoutCookies()
		session := c.SessionOf(c.Login(ann, password))
		signIn := func() gjson.Result {
			return gjson.Parse(i.run("audit", "export", "--type", "login.succeeded", "--user-id", annID))
		}
		servertest.Equal(t, "the address", signIn().Get("ip").String(), "127.0.0.1")
		wantText(t, i.run("audit", "verify"), "default: whole.", "(0 erased)", "The last checkpoint is", "only with --log")

		wantText(t, i.run("user", "erase", ann), annID)
		session.WantEnded()
		i.run("user", "erase", annID)
		wantText(t, i.runTo(1, "user", "erase", forged), "there is no user")
		erased := signIn()
		servertest.Equal(t, "the address", erased.Get("ip").String(), "")
		wantText(t, i.run("audit", "verify", "--json"), `"whole":true`)

		id := erased.Get("id").String()
		i.sql(`UPDATE audit_events SET ip = '192.0.2.1' WHERE id = $1`, id)
		wantText(t, i.runTo(1, "audit", "verify"), "default: DAMAGED (changed)", id)
		i.sql(`UPDATE audit_events SET ip = '' WHERE id = $1`, id)

		const columns = "tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences"
		i.sql(`INSERT INTO audit_events (id, `+columns+`) SELECT '`+forged+`', `+columns+` FROM audit_events WHERE id = $1`, id)
		wantText(t, i.runTo(1, "audit", "verify"), "default: DAMAGED (inserted)", forged)

		i.sql(`DELETE FROM audit_events WHERE id IN ($1, $2)`, id, forged)
		wantText(t, i.runTo(1, "audit", "verify", "--json"), `"damage":"removed","eventId":"`+id)
	})
}

func TestTheLogShowsThatAnOlderDatabaseWasPutBack(t *testing.T) {
	t.Parallel()
	i := install(t, testenv.SQLite, nil)
	i.run("user", "create", "ann@example.com", "--password", password)
	older, err := os.ReadFile(filepath.Join(i.dir, "data", "doorward.db"))
	testenv.Must(t, err)
	p := i.serve()
	i.client().Login("ann@example.com", password).Want(200)
	p.stop()

	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(p.printed())
	testenv.Must(t, err)
	i.write("powershell.log", []byte(wide))
	wantText(t, i.run("audit", "verify", "--log", "powershell.log"), "The log agrees on")

	// A log that cannot vouch for anything is no pass.
	i.write("quiet.log", []byte(`{"level":"INFO","msg":"listening"}`))
	wantText(t, i.runTo(1, "audit", "verify", "--log", p.output, "--log", "quiet.log"), "quiet.log has no checkpoint")
	const stranger = "00000000-0000-4000-8000-000000000000"
	i.write("other.log", []byte(regexp.MustCompile(`"tenantId":"[^"]*"`).ReplaceAllString(p.printed(), `"tenantId":"`+stranger+`"`)))
	wantText(t, i.runTo(1, "audit", "verify", "--log", "other.log"), stranger+", which the database lacks", "nothing was compared")

	i.write("data/doorward.db", older)
	wantText(t, i.run("audit", "verify"), "default: whole.")
	piped := i.command("audit", "verify", "--log", "-")
	piped.Stdin = strings.NewReader(p.printed())
	output, _ := piped.CombinedOutput()
	wantText(t, string(output), "default: DAMAGED (cut_off)")
	servertest.Equal(t, "the exit code", piped.ProcessState.ExitCode(), 1)
}
