package imported_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestIdsStateRolesAndPhonesComeAlong(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		load(t, s, Options{}, "id,email,username,name,password_hash,email_verified,disabled,created_at,roles,phone,phone_verified\n"+
			strings.ToUpper(annID)+",Ann@Example.com,AnnS,Ann Smith,HASH,yes,no,2019-03-04T05:06:07Z,\"billing,Content Editors\",+44 7400 123456,true\n"+
			"auth0|42,bob@example.com,,,HASH,yes,yes,,,,\n"+
			"43,cy@example.com,cy the third,,HASH,no,no,2999-01-01,,,\n").want(3, 0, 0).
			wantRemark(2, importer.Imported, `becomes "Content-Editors"`).wantRemark(4, importer.Imported, "address alone").wantRemark(4, importer.Imported, "in the future")

		session := signIn(s, "anns")
		for field, want := range map[string]string{
			"id": annID, "externalId": "", "email": ann, "username": "AnnS", "name": "Ann Smith", "emailVerified": "true",
			"createdAt": "2019-03-04T05:06:07Z", "roles": `["Content-Editors","billing","user"]`, "phone": "+447400123456", "phoneVerified": "true", "mfaEnabled": "false",
		} {
			session.Me().WantField(field, want)
		}
		session.Do("PATCH", "/api/v1/me", JSON{"phone": "+44 7400 654321"}).Want(200)
		session.Me().WantField("phone", "+447400654321").WantField("phoneVerified", "")

		s.Client().Login(bob, password).WantProblem(403, "account_disabled")
		s.Client().Login("cy@example.com", password).WantProblem(403, "email_not_verified")
		s.SignInAsAdmin().Get("/api/v1/admin/users?externalId=auth0%7C42").WantField("items.#.email", `["bob@example.com"]`)
		s.AddTenant("acme").SignInAsAdmin().Get("/api/v1/admin/users?externalId=43").WantField("items", "[]")
		equal(t, "the event", s.Events(audit.UsersImported)[0].Detail, "users: 3")
	})
}

func TestWithoutAVerifiedFlagUsersSignInAndAreNotCalledVerified(t *testing.T) {
	s := start(t, nil)
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	load(t, s, Options{}, "email,password_hash\nann@example.com,HASH\n").want(1, 0, 0)
	load(t, s, Options{AllowUnverified: true}, "email,password_hash,email_verified\nbob@example.com,HASH,false\n").want(1, 0, 0)
	signIn(s, bob).Me().WantField("emailVerified", "false")
	session := signIn(s, ann)
	session.Me().WantField("emailVerified", "false")

	// The waiver is for the address that they came with.
	s.SignInAsAdmin().Do("PATCH", "/api/v1/admin/users/"+session.UserID, JSON{"email": "ann@elsewhere.example"}).Want(200)
	s.Client().Login("ann@elsewhere.example", password).WantProblem(403, "email_not_verified")
}

func TestAResetTakesNoImportedFactorAway(t *testing.T) {
	s := start(t, nil)
	load(t, s, Options{}, "email,password_hash,email_verified,totp_secret\nann@example.com,HASH,false,"+secret+"\n").want(1, 0, 0)
	c := s.Client()
	c.Post("/api/v1/auth/forgot-password", JSON{"email": ann}).Want(200)
	c.Post("/api/v1/auth/reset-password", JSON{"token": s.WaitForLink(ann, "assword").Token, "newPassword": servertest.Password}).Want(200)
	c.SessionOf(c.Verify(c.Login(ann, servertest.Password).Challenge(), s.NewApp(secret).Code(0)))
}

func TestAUserWithoutAnAddressSignsInByNameAndGetsNoMail(t *testing.T) {
	s := start(t, nil)
	load(t, s, Options{}, "Ann:HASH\nann..lee:HASH\nbob@example.com:HASH\nno name:HASH\n").want(3, 0, 1).wantRemark(1, importer.Imported, "stand-in")
	signIn(s, "ann..lee")
	signIn(s, bob)
	session := signIn(s, "ann")
	session.Me().WantField("username", "Ann").WantField("email", "ann"+user.NoMailbox).WantField("emailVerified", "false")
	s.Client().Post("/api/v1/auth/forgot-password", JSON{"email": "ann" + user.NoMailbox}).Want(200)

	session.Do("PATCH", "/api/v1/me", JSON{"email": ann, "currentPassword": password}).Want(200)
	s.Client().Post("/api/v1/auth/verify-email", JSON{"token": s.WaitForLink(ann, "").Token}).Want(200)
	signIn(s, ann).Me().WantField("emailVerified", "true")
	var mails int
	testenv.Must(t, s.DB.Get(t.Context(), `SELECT COUNT(*) FROM river_job WHERE kind = 'mail'`).Scan(&mails))
	equal(t, "mails", mails, 1)
}

func TestNobodyBecomesAnAdministratorUnlessThatIsAskedFor(t *testing.T) {
	s := start(t, nil)
	load(t, s, Options{}, "email,password_hash,roles\nann@example.com,HASH,admin\nbob@example.com,HASH, ADMIN \n").want(2, 0, 0).wantRemark(3, importer.Imported, "--admins")
	load(t, s, Options{}, `{"doorward": 1, "email": "cy@example.com", "emailVerified": true, "passwordHash": "HASH", "roles": ["admin"]}`).want(1, 0, 0)
	for _, login := range []string{ann, bob, "cy@example.com"} {
		signIn(s, login).Get("/api/v1/admin/users").Want(403)
	}
	claimed := func() bool {
		claimed, err := s.Tenant().Claimed(t.Context(), s.DB)
		testenv.Must(t, err)
		return claimed
	}
	equal(t, "the set-up has ended", claimed(), false)

	equal(t, "administrators", load(t, s, Options{Admins: true}, "email,password_hash,roles\ndee@example.com,HASH,Admin\n").Admins, 1)
	dee := signIn(s, "dee@example.com")
	dee.Get("/api/v1/admin/users").Want(200)
	equal(t, "the set-up has ended", claimed(), true)
	equal(t, "the event", s.Events(audit.AdminCreatedUser)[0].UserID, dee.UserID)
	dee.Do("DELETE", "/api/v1/admin/users/"+dee.UserID, nil).WantField("code", "last_admin")
}

func TestEachImportedAppWorksWithItsOwnParameters(t *testing.T) {
	s := start(t, nil)
	load(t, s, Options{}, `{"doorward": 1, "email": "ann@example.com", "emailVerified": true, "passwordHash": "HASH", "factors": [`+
		`{"method": "totp", "totp": {"key": {"secret": "`+secret+`", "algorithm": "SHA256", "digits": 8, "period": 60}}},`+
		`{"method": "totp", "totp": {"key": {"secret": "JBSWY3DPEHPK3PX"}}}]}`).want(1, 0, 0)
	c := s.Client()
	challenge := c.Login(ann, password).Challenge()
	c.Verify(challenge, s.NewApp(secret).Code(0)).WantProblem(401, "invalid_code")
	code, err := totp.GenerateCodeCustom(secret, s.Clock.Now(), totp.ValidateOpts{Period: 60, Digits: 8, Algorithm: otp.AlgorithmSHA256})
	testenv.Must(t, err)
	c.SessionOf(c.Verify(challenge, code))
	challenge = c.Login(ann, password).Challenge()
	c.Verify(challenge, code).WantProblem(401, "invalid_code")

	s.AddApp(c.SessionOf(c.Verify(challenge, s.NewApp("JBSWY3DPEHPK3PX").Code(0))))
	equal(t, "apps once a new one is set up", s.Rows("factors"), 1)
}

func TestNobodyLosesTheirLastFactorUnlessThatIsAskedFor(t *testing.T) {
	s := start(t, nil)
	const line = `{"doorward": 1, "email": "u%d@example.com", "emailVerified": true, "passwordHash": "HASH", "mfaEnabled": true, "factors": [%s]}` + "\n"
	var file string
	for i, factors := range []string{
		``, `{"method": "totp"}`, `{"method": "totp", "totp": {"key": "AAAA"}}`, `{"method": "totp", "totp": {"key": {"secret": "` + secret + `", "digits": 1}}}`,
		`{"method": "sms", "phone": "12"}`, `{"method": "passkey", "passkey": {"rpId": "elsewhere.example"}}`,
	} {
		file += fmt.Sprintf(line, i, factors)
	}
	load(t, s, Options{}, file).want(0, 0, 6).wantRemark(1, importer.Rejected, "--drop-factors")
	equal(t, "users with a factor", load(t, s, Options{DropFactors: true}, file).want(6, 0, 0).WithMFA, 0)
	signIn(s, "u3@example.com")

	load(t, s, Options{}, fmt.Sprintf(line, 9, `{"method": "passkey"}, {"method": "sms", "phone": "+447400123456"}`)).want(1, 0, 0).wantRemark(1, importer.Imported, "(passkey) cannot come along")
	c := s.Client()
	c.Send(c.Login("u9@example.com", password).Challenge(), "sms").Want(200)
}

func TestAnImportIsNoReasonToDisableOrDoubtAnyone(t *testing.T) {
	s := start(t, Settings{"RISK_MODE": "enforce", "ACCOUNT_UNUSED_DAYS": "90"})
	equal(t, "the limit is set", s.Tenant().Policy.UnusedLimit > 0, true)
	load(t, s, Options{}, `{"doorward": 1, "email": "ann@example.com", "emailVerified": true, "passwordHash": "HASH", "createdAt": "2015-01-01T00:00:00Z", "lastLoginAt": "2016-01-01T00:00:00Z"}`)
	signIn(s, ann)
	s.Client().With("User-Agent", "curl/8").Login(ann, password).Challenge()
}

func TestAnImportedIdentitySignsInOnlyAtTheProviderThatWasNamed(t *testing.T) {
	servertest.Run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server) {
		const realm = `{"realm": "old", "users": [
			{"username": "ann", "email": "ann@example.com", "enabled": true, "emailVerified": true, "federatedIdentities": [{"identityProvider": "corp", "userId": "41"}, {"identityProvider": "google", "userId": "7"}]},
			{"username": "bob", "email": "bob@example.com", "enabled": true, "emailVerified": true, "federatedIdentities": [{"identityProvider": "corp", "userId": "42"}]}]}`
		mock := s.AddProvider("okta", connection.OIDC, nil)
		arrive := func(subject string) string {
			c := s.Client()
			mock.SignsIn(JSON{"sub": subject, "email": "new" + subject + "@example.com", "email_verified": true})
			callback, _ := mock.Authorize(t, c.Get("/api/v1/auth/oauth/okta").Header.Get("Location"))
			c.Get(strings.TrimPrefix(callback, s.URL("")))
			return c.Me().Want(200).Field("email")
		}
		load(t, s, Options{DryRun: true}, realm).wantRemark(3, importer.Imported, "--link")
		_, err := s.Admin().Imports.Import(t.Context(), open(t, realm), Options{Links: map[string]string{"corp": "nowhere"}})
		equal(t, "an unknown connection is refused", errors.Is(err, refusal.InvalidInput), true)

		load(t, s, Options{Links: map[string]string{"Corp": "okta"}}, realm).want(2, 0, 0)
		equal(t, "the first sign-in", arrive("41"), ann)
		equal(t, "the second", arrive("41"), ann)
		equal(t, "the issuers", gjson.Get(export(t, s, false), `..#(email=="ann@example.com").identities.#.issuer`).Raw, `["https://accounts.google.com","`+mock.Config().Issuer+`"]`)

		mock = s.AddProvider("okta", connection.OIDC, nil)
		equal(t, "another provider's user of that number", arrive("42"), "new42@example.com")
	})
}

func TestAFormatThatHidesSecondFactorsSaysSo(t *testing.T) {
	const users, factors = "id,email,encrypted_password,aud\n" + annID + ",ann@example.com,HASH,authenticated\n", "user_id,factor_type,status,secret\n" + annID + ",totp,verified," + secret + "\n"
	equal(t, "a caveat without the side table", strings.Contains(open(t, users).Files()[0].Caveat, "second factor"), true)
	equal(t, "the caveat with it", open(t, users, factors).Files()[0].Caveat, "")
}

func TestWhoeverFirstProvesAnImportedAddressShutsOutWhoHadItsPassword(t *testing.T) {
	s := start(t, Settings{"EMAIL_SIGN_IN": "true"})
	load(t, s, Options{AllowUnverified: true}, "email,password_hash,email_verified\nann@example.com,HASH,false\nbob@example.com,HASH,true\n")
	load(t, s, Options{}, "email,password_hash\ncy@example.com,HASH\n")
	for email, status := range map[string]int{ann: 401, bob: 200, "cy@example.com": 401} {
		before, owner := signIn(s, email), s.Client()
		testenv.Must(t, s.Accounts.RequestSignInLink(t.Context(), caller.Caller{Tenant: s.Tenant()}, email))
		_, err := s.Logins.WithMail(t.Context(), caller.Caller{Tenant: s.Tenant()}, s.WaitForLink(email, "").Token, login.Client{}, session.Options{})
		testenv.Must(t, err)
		before.Me().Want(status)
		owner.Login(email, password).Want(status)
	}
}
