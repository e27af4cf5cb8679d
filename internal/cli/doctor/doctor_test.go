package doctor

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type settings = map[string]string

// printout is an exam's results, each on a line such as "ok mail: …".
type printout struct {
	t    *testing.T
	text string
}

// examine runs with no database, unless the layers of settings name one.
func examine(t *testing.T, opts Options, layers ...settings) printout {
	t.Helper()
	all := settings{"DATA_DIR": filepath.Join(t.TempDir(), "data")}
	for _, layer := range layers {
		maps.Copy(all, layer)
	}
	if opts.Settings = func() (*config.Config, error) { return config.Parse(all) }; opts.Now == nil {
		opts.Now = time.Now
	}
	var text strings.Builder
	Examine(t.Context(), opts, func(r Result) {
		fmt.Fprintf(&text, "%s %s: %s %s\n", r.Status, r.Check, r.Summary, strings.Join(r.Details, "; "))
	})
	return printout{t, text.String()}
}

func (p printout) want(patterns ...string) printout {
	p.t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(p.text) {
			p.t.Errorf("no %s in\n%s", pattern, p.text)
		}
	}
	return p
}

func (p printout) wantNo(pattern string) {
	p.t.Helper()
	if regexp.MustCompile(pattern).MatchString(p.text) {
		p.t.Errorf("%s is in\n%s", pattern, p.text)
	}
}

// install makes a database with one audit event, and returns a way to run SQL on it.
func install(t *testing.T, s settings) (exec func(query string)) {
	t.Helper()
	cfg, err := config.Parse(s)
	testenv.Must(t, err)
	core, err := server.Open(t.Context(), cfg, server.Options{Log: slog.New(slog.DiscardHandler), Create: true})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, core.Close(t.Context())) })
	testenv.Must(t, core.Admins.AsOperator(core.Tenant()).Note(t.Context(), audit.Event{Type: audit.TrailRead}))
	return func(query string) {
		t.Helper()
		testenv.Must(t, core.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, query) }))
	}
}

func offBy(d time.Duration) func() time.Time { return func() time.Time { return time.Now().Add(d) } }

func TestUnwiseSettingsAreWarnedOf(t *testing.T) {
	const public = "https://auth.example.com"
	examine(t, Options{}).wantNo("(warn|fail) (settings|mail)")
	examine(t, Options{}, settings{"LISTEN_ADDR": ":8000", "PUBLIC_URL": public, "TRUSTED_PROXIES": "10.0.0.1"}).
		want("warn mail: no mail reaches anyone").wantNo("warn settings")
	for want, s := range map[string]settings{
		"warn settings: DEBUG":                {"DEBUG": "true"},
		"warn settings: .*audit checkpoints":  {"LOG_LEVEL": "warn"},
		"warn settings: RATE_LIMIT_ENABLED":   {"RATE_LIMIT_ENABLED": "false"},
		"warn settings: .*set PUBLIC_URL":     {"LISTEN_ADDR": ":8000"},
		"warn settings: .*TRUSTED_PROXIES":    {"PUBLIC_URL": public},
		"warn settings: MASTER_KEY_PREVIOUS":  {"MASTER_KEY_PREVIOUS": strings.Repeat("k", 32)},
		"fail settings: .*GEOIP_DB":           {"GEOIP_DB": "missing.mmdb"},
		"fail settings: TLS_CERT_FILE and .*": {"TLS_CERT_FILE": "missing.pem", "TLS_KEY_FILE": "missing.pem"},
	} {
		examine(t, Options{}, s).want(want)
	}
}

func TestBadSettingsAreListedAndWhatNeedsThemSaysSo(t *testing.T) {
	examine(t, Options{Built: time.Now().Add(time.Hour)}, settings{"LOCKOUT_ATTEMPTS": "many", "LOG_LEVEL": "loud"}).want(
		"fail settings: LOCKOUT_ATTEMPTS", "fail settings: LOG_LEVEL", "warn database: not checked", "fail clock: .*before the commit")
}

func TestACertificateIsJudgedByItsDatesAndHost(t *testing.T) {
	const day = 24 * time.Hour
	file, _ := testenv.Certificate(t)
	s := settings{"TLS_CERT_FILE": file, "TLS_KEY_FILE": file}
	for later, want := range map[time.Duration]string{
		-2 * day: "fail settings: .*not valid before", 0: "ok settings: .*valid until", 20 * day: "warn settings: .*expires at", 31 * day: "fail settings: .*expired at",
	} {
		examine(t, Options{Now: offBy(later)}, s).want(want).wantNo("is not for|restart")
	}
	examine(t, Options{}, s, settings{"PUBLIC_URL": "https://auth.example.com"}).want("warn settings: .*is not for auth.example.com")
}

func TestTheRelaysReplyIsShownWithoutThePassword(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{Username: "ann", Password: "right-secret"})
	examine(t, Options{MailTo: "bob@example.com"}, settings{"SMTP_URL": relay.URL()}).want("fail database", "ok mail: .*AUTH: 235.*message: 250").wantNo("secret")
	relay.Wait(t, "bob@example.com", "test mail")
	examine(t, Options{}, settings{"SMTP_URL": "smtp://ann:wrong-secret@" + relay.Addr()}).want("fail mail: .*535.*Authentication failed", "policy: ").wantNo("secret")
}

func TestTheClockIsComparedWithATimeServerOnlyIfOneIsNamed(t *testing.T) {
	conn, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer conn.Close()
	go func() {
		for packet := make([]byte, 48); ; {
			_, from, err := conn.ReadFrom(packet)
			if err != nil {
				return
			}
			now := time.Now()
			packet[0], packet[1] = 4<<3|4, 2
			copy(packet[24:], packet[40:])
			binary.BigEndian.PutUint64(packet[40:], uint64(now.Unix()+2_208_988_800)<<32|uint64(now.Nanosecond())<<32/1e9)
			_, _ = conn.WriteTo(packet, from)
		}
	}()
	examine(t, Options{}).want("warn clock: .*no other clock")
	for skew, want := range map[time.Duration]string{0: "ok clock: it is within", 20 * time.Second: "warn clock: .*ahead of", -time.Hour: "fail clock: .*behind"} {
		examine(t, Options{TimeServer: conn.LocalAddr().String(), Now: offBy(skew)}).want(want).wantNo("no other clock")
	}
}

func TestTheDatabaseIsExaminedAndLeftAsItIs(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const oldKey, newKey = "the old master key, which is long enough", "the new master key, which is long enough"
		s := database.Settings(t)
		s["MASTER_KEY"] = oldKey
		exec := install(t, s)

		examine(t, Options{}, s).want("ok database: it can be written", "ok database: it opens", "warn database: there is no administrator").wantNo("fail")
		examine(t, Options{}, s, settings{"MASTER_KEY": newKey, "MASTER_KEY_PREVIOUS": oldKey}).want("warn database: it still opens with MASTER_KEY_PREVIOUS")
		examine(t, Options{}, s, settings{"MASTER_KEY": newKey}).want("fail database: .*master key is not the one", "ok mail")

		behind := examine(t, Options{Now: offBy(-time.Hour)}, s).want("fail clock: .*newest audit event")
		if database == testenv.PostgreSQL {
			behind.want("fail clock: .*behind PostgreSQL")
			with := func(parameter string) settings { return settings{"DATABASE_URL": s["DATABASE_URL"] + "&" + parameter} }
			examine(t, Options{}, s, with("synchronous_commit=off")).want("warn database: a crash can undo .*synchronous_commit", "ok clock: it is within")
			examine(t, Options{}, s, with("default_transaction_read_only=on")).want("fail database: it cannot be written")
		} else {
			exec(`CREATE TABLE spoilt (n INTEGER CHECK (n > 0)); PRAGMA ignore_check_constraints = ON; INSERT INTO spoilt VALUES (0)`)
			examine(t, Options{}, s).want("fail database: the file is damaged")
			exec(`DROP TABLE spoilt`)
		}

		exec(`UPDATE doorward_migrations SET version_id = -version_id`)
		examine(t, Options{}, s).want("warn database: the schema has version 0, and the next start migrates").wantNo("fail")
		exec(`UPDATE doorward_migrations SET version_id = -1000 * version_id`)
		examine(t, Options{}, s).want("fail database: .*run a newer Doorward")
		exec(`UPDATE doorward_migrations SET version_id = version_id / 1000`)
	})
}

func TestRedisIsTriedWhereItWouldBeUsed(t *testing.T) {
	redis, postgres := testenv.StartRedis(t), testenv.PostgreSQL.Settings(t)
	examine(t, Options{}, settings{"REDIS_URL": redis.URL()}).want("warn redis: .*SQLite")
	examine(t, Options{}, postgres, settings{"REDIS_URL": redis.URL() + "?pool=3"}).want("ok redis", "warn redis: .*pool", "warn redis: .*maxmemory")
	redis.Do("CONFIG", "SET", "maxmemory", "64mb", "maxmemory-policy", "volatile-lru")
	examine(t, Options{}, postgres, settings{"REDIS_URL": redis.URL()}).want("ok redis").wantNo("warn redis")
	redis.Kill()
	examine(t, Options{}, postgres, settings{"REDIS_URL": redis.URL()}).want("fail redis: .*refused")
}
