//go:build linux

package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/server"
)

const (
	password = "SecurePass123!"
	// Everyone has the same secret and the same hash, as making a million of those would take hours.
	appSecret = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
	// oldestToken spreads the tokens' ages, so that sessions' activity comes due from the first second.
	oldestToken = 5 * time.Minute
)

// hasApp gives three users in ten a second factor.
func hasApp(n int) bool { return n%10 < 3 }

// id spreads the users evenly over all UUIDs, as random ones would be, but in order, which seeds faster.
func (d *doorward) id(n int) string {
	return fmt.Sprintf("%08x-0000-4000-8000-%012x", uint64(n)<<32/uint64(d.users), n)
}

func (d *doorward) email(n int) string { return fmt.Sprintf("user%08d@example.com", n) }

// seed imports the users by the command, and gives half of them a session.
func (d *doorward) seed(ctx context.Context, users, tokens int) error {
	began := time.Now()
	d.users = users
	if err := cmp.Or(disk.Create(d.box.Path("users.csv"), d.writeUsers), os.Chmod(d.box.Path("users.csv"), 0o644)); err != nil {
		return err
	}
	if err := d.box.Run(ctx, d.command("import", "users.csv")); err != nil {
		return err
	}
	cfg, err := config.Parse(d.settings)
	if err != nil {
		return err
	}
	var age time.Duration
	now := func() time.Time { return time.Now().Add(-age) }
	core, err := server.Open(ctx, cfg, server.Options{Now: now, Log: slog.New(slog.DiscardHandler), Console: io.Discard})
	if err != nil {
		return err
	}
	if err = d.beginSessions(ctx, core, min(users/2, tokens), &age); err == nil {
		err = d.copySessions(ctx, core)
	}
	if err = errors.Join(err, core.Close(ctx)); err == nil && d.postgres != nil {
		// Or the load would run beside the aftermath of the seeding.
		err = cmp.Or(d.tellPostgres(ctx, `VACUUM ANALYZE`), d.tellPostgres(ctx, `CHECKPOINT`))
	}
	syscall.Sync()
	fmt.Printf("Seeded %d users and %d sessions in %s.\n", users, users/2, time.Since(began).Round(time.Second))
	return err
}

func (d *doorward) writeUsers(file io.Writer) error {
	salt, text := []byte("salt for a bench"), base64.RawStdEncoding.EncodeToString
	hash := fmt.Sprintf("$argon2id$v=19$m=19456,t=2,p=1$%s$%s", text(salt), text(plainHash(salt)))
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "id,email,name,email_verified,password_hash,totp_secret")
	for n := range d.users {
		fmt.Fprintf(w, "%s,%s,User %08d,true,%q,%s\n", d.id(n), d.email(n), n, hash, map[bool]string{true: appSecret}[hasApp(n)])
	}
	return w.Flush()
}

// beginSessions signs in users from all over the table, without the hash of each that a request would cost.
func (d *doorward) beginSessions(ctx context.Context, core *server.Core, count int, age *time.Duration) error {
	const batch = 250
	c := caller.New(core.Tenant(), caller.API, netip.MustParseAddr("127.0.0.1"), "Go-http-client/1.1")
	for len(d.logins) < count {
		err := core.DB.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			for range min(batch, count-len(d.logins)) {
				u, err := user.ByID(ctx, tx, c.Tenant, d.id(len(d.logins)*d.users/count))
				if err != nil {
					return err
				}
				*age = rand.N(oldestToken)
				grant, err := core.Sessions.Begin(ctx, tx, c, u, []string{"pwd"}, session.Options{Remember: true}, "") //nolint:forbidigo // seeding, and no door
				if err != nil {
					return err
				}
				d.logins = append(d.logins, &login{id: u.ID, email: u.Email, access: grant.Tokens.Access, refresh: grant.Tokens.Refresh})
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	rand.Shuffle(count, func(i, j int) { d.logins[i], d.logins[j] = d.logins[j], d.logins[i] })
	return nil
}

// copySessions makes up the number with copies of one, each of another user and under that user's id.
func (d *doorward) copySessions(ctx context.Context, core *server.Core) error {
	const terms = `remember, scope, amr, ip, user_agent, version, access_until, created_at, last_active, expires_at, ends_at`
	const family = `tenant_id, secret, generation, issued_at, expires_at`
	_, err := core.DB.Pool().ExecContext(ctx, fmt.Sprintf(`
		INSERT INTO sessions (id, user_id, tenant_id, %[1]s)
		SELECT u.id, u.id, model.* FROM (SELECT id FROM users WHERE substr(id, 36) IN ('1', '3', '5', '7', '9', 'b', 'd', 'f') ORDER BY id LIMIT %[3]d) AS u
		CROSS JOIN (SELECT tenant_id, %[1]s FROM sessions LIMIT 1) AS model;
		INSERT INTO token_families (id, session_id, %[2]s)
		SELECT s.id, s.id, model.* FROM sessions AS s CROSS JOIN (SELECT %[2]s FROM token_families LIMIT 1) AS model WHERE s.id = s.user_id`,
		terms, family, d.users/2-len(d.logins)))
	var sessions int
	if err == nil {
		err = core.DB.Get(ctx, `SELECT COUNT(*) FROM token_families`).Scan(&sessions)
	}
	if err == nil && sessions != d.users/2 {
		err = fmt.Errorf("%d sessions were seeded, and not %d", sessions, d.users/2)
	}
	return err
}
