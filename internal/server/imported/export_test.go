package imported_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestExportThenImportLosesNothing(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		settings := Settings{"PUBLIC_URL": "http://localhost:8000", "PASSWORD_HISTORY": "3", "PUSH_WEBHOOK_URL": "http://127.0.0.1:1/", "PUSH_WEBHOOK_SECRET": strings.Repeat("s", 32)}
		old := servertest.Start(t, database, settings)
		old.AddUser(servertest.AdminEmail, user.RoleAdmin)
		old.AddUser(ann, "billing")
		session := old.SignIn(ann)
		session.Post("/api/v1/me/password", JSON{"currentPassword": servertest.Password, "newPassword": servertest.NewPassword}).Want(200)
		app, passkey := old.AddApp(session), old.NewPasskey()
		spent := app.Code(0)
		passkey.AddTo(session).Want(200)
		device := old.AddApprover(session, push.Target{DeviceToken: "a token"})
		c := old.Client()
		c.SessionOf(c.Verify(c.Login(ann, servertest.NewPassword).Challenge(), app.RecoveryCodes[0]))
		old.Client().Register("squatter@example.com").Want(201)
		load(t, old, Options{}, "cy:HASH\n").want(1, 0, 0)
		load(t, old, Options{}, `{"doorward": 1, "externalId": "42", "email": "bob@example.com", "name": "Böb <b>", "phone": "+447400123456", "phoneVerified": true, "disabled": true,`+
			`"factors": [{"method": "sms", "phone": "+447400123456"}], "linkDoubts": ["", "corp"], "identities": [{"connection": "corp", "issuer": "https://corp.example", "subject": "7", "roles": ["billing"]}]}`).want(1, 0, 0)
		exported := export(t, old, true)
		for _, kept := range []string{"selfRegistered", "verificationWaived", "passwordHistory", "recoveryCodes", "linkDoubts", "lastLoginIp", "phoneVerified", "externalId", `"subject":"7"`} {
			equal(t, "the export has "+kept, strings.Contains(exported, kept), true)
		}
		load(t, old, Options{}, exported).want(0, 5, 0)

		for _, other := range testenv.Databases() {
			s := servertest.Start(t, other, settings)
			s.Clock.Advance(old.Clock.Now().Sub(s.Clock.Now()))
			load(t, s, Options{Admins: true}, exported).want(5, 0, 0)
			equal(t, "the export of the import", export(t, s, true), exported)

			s.SignInAsAdmin()
			signIn(s, "cy")
			c := s.Client()
			begin := func() string { return c.Login(ann, servertest.NewPassword).Challenge() }
			c.Verify(begin(), spent).WantProblem(401, "invalid_code")
			c.SessionOf(c.Verify(begin(), s.NewApp(app.Secret).Next()))
			c.Verify(begin(), app.RecoveryCodes[0]).WantProblem(401, "invalid_code")
			c.SessionOf(c.Verify(begin(), app.RecoveryCodes[1]))
			c.Post("/api/v1/auth/push/prompts", JSON{"proof": device.Sign(JSON{"action": "list", "iat": s.Clock.Now().Unix()})}).Want(200)
			c.SessionOf(passkey.SignIn(c)).Post("/api/v1/me/password", JSON{"currentPassword": servertest.NewPassword, "newPassword": servertest.Password}).WantField("code", "password_reused")
		}
	})
}

func TestAnExportIsAuditedAndHasSecretsOnlyWhenAsked(t *testing.T) {
	s := start(t, nil)
	s.AddUser(ann)
	s.AddUser(bob)
	app := s.AddApp(s.SignIn(ann))
	plain, whole := export(t, s, false), export(t, s, true)
	for _, secret := range []string{app.Secret, "$argon2id$", "recoveryCodes"} {
		equal(t, secret+" is in the two exports", [2]bool{strings.Contains(plain, secret), strings.Contains(whole, secret)}, [2]bool{false, true})
	}
	events := s.Events(audit.UsersExported)
	equal(t, "the events", fmt.Sprint(events[1].Reason, events[1].Alert, events[0].Reason, events[0].Alert), "without_secretsfalsewith_secretstrue")

	load(t, s.AddTenant("acme"), Options{}, plain).want(1, 0, 1).wantRemark(1, importer.Rejected, "--secrets").wantRemark(2, importer.Imported, "--secrets")
}

func TestRecoveryCodesWithoutADigestStillWorkAndTheExportCountsThem(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		u := s.AddUser(ann)
		code := s.AddApp(s.SignIn(ann)).RecoveryCodes[0]
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
			return errors.Join(tx.Exec(ctx, `DELETE FROM recovery_codes`), tx.Exec(ctx, `INSERT INTO recovery_codes (tenant_id, user_id, code_hash) VALUES ($1, $2, $3)`,
				s.Tenant().ID, u.ID, s.Tenant().Keys.MAC("recovery code", u.ID, challenge.Fold(code))))
		}))
		done, err := s.Admin().Imports.Export(t.Context(), true, io.Discard)
		testenv.Must(t, err)
		equal(t, "the export", done, importer.Exported{Users: 2, WithoutRecoveryCodes: 1})
		c := s.Client()
		c.SessionOf(c.Verify(c.Login(ann, servertest.Password).Challenge(), code))
	})
}
