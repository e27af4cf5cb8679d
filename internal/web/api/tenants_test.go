package api_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	tenants  = "/api/v1/admin/tenants"
	settings = "/api/v1/admin/settings"
)

func TestSameAddressInTwoTenantsIsTwoUnrelatedAccounts(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false", "SECRET_KEY": strings.Repeat("k", 32)}, func(t *testing.T, s *Server) {
		s.SignInAsAdmin().Post(tenants, JSON{"slug": "acme", "name": "Acme"}).Want(201).WantField("url", s.URL("/t/acme"))
		acme := s.In("acme")
		// This caller would become the administrator of a new installation.
		local := acme.Client().With("X-Forwarded-For", "")
		local.Post("/api/v1/auth/register", JSON{"email": ann, "password": newPassword, "setupToken": acme.Tenant().SetupToken()}).
			Want(201).WantField("user.roles", `["user"]`)

		here, signedIn := s.SignIn(ann), local.Login(ann, newPassword)
		there := local.SessionOf(signedIn)
		equal(t, "the cookie's path", signedIn.Cookie("refreshToken_acme").Path, "/t/acme/api/v1/auth")
		equal(t, "the same user", here.UserID == there.UserID, false)
		equal(t, "iss and tenant", servertest.Claim(there.Access, "iss")+" "+servertest.Claim(there.Access, "tenant"), s.URL("/t/acme")+" acme")
		kid := func(in *Server) string { return in.Client().Get("/.well-known/jwks.json").Field("keys.0.kid") }
		signed, err := jose.ParseSignedCompact(there.Access, []jose.SignatureAlgorithm{jose.ES256})
		testenv.Must(t, err)
		equal(t, "it signs with its own key", signed.Signatures[0].Header.KeyID == kid(acme) && kid(acme) != kid(s), true)

		for from, to := range map[*servertest.Session]*Server{&here: acme, &there: s} {
			to.Client().Bearing(from.Access).Me().WantProblem(401, "invalid_token")
			to.Client().Exchange(from.Refresh).WantProblem(401, "invalid_token")
		}
		acme.Client().Post("/api/v1/auth/forgot-password", JSON{"email": ann}).Want(200)
		link := s.WaitForLink(ann, "Reset")
		equal(t, "the link is the tenant's", strings.HasPrefix(link.URL, s.URL("/t/acme/reset-password")), true)
		s.Client().Post("/api/v1/auth/reset-password", JSON{"token": link.Token, "newPassword": newPassword}).WantProblem(400, "invalid_token")

		for range 5 {
			acme.Client().Login(ann, password)
		}
		acme.Client().Login(ann, newPassword).Want(423)
		there.Do("DELETE", "/api/v1/me", nil).Want(200)
		here.Me().Want(200)
		s.SignIn(ann)
	})
}

func TestOrdinaryTokenOfAnAdministratorIsNoKeyToOtherTenants(t *testing.T) {
	const app = "https://app.example.com"
	run(t, Settings{"CORS_ORIGINS": app}, func(t *testing.T, s *Server) {
		narrow, wide, annID := s.SignIn(root), s.SignInAsAdmin(), s.SignIn(ann).UserID
		narrow.Post(tenants, JSON{"slug": "acme", "name": "Acme"}).WantProblem(403, "admin_scope_required")
		narrow.Post("/api/v1/admin/api-keys", JSON{"name": "mine", "scopes": []string{"users:read"}}).WantProblem(403, "admin_scope_required")
		narrow.Do("PATCH", settings, JSON{"name": "While there is one tenant"}).Want(200)
		wide.Post(tenants, JSON{"slug": "acme", "name": "Acme"}).Want(201)

		// Each of these would let its holder sign in with the scope.
		for _, r := range []*Response{
			narrow.Get("/t/acme" + users),
			narrow.Post(users, JSON{"email": bob, "password": password, "roles": []string{"admin"}}),
			narrow.Post("/api/v1/admin/invitations", JSON{"email": bob, "roles": []string{"admin"}}),
			narrow.Do("PATCH", users+"/"+annID, JSON{"roles": []string{"admin"}}),
			narrow.Do("PATCH", users+"/"+narrow.UserID, JSON{"password": newPassword}),
			narrow.Do("PATCH", users+"/"+narrow.UserID, JSON{"email": bob}),
			narrow.Post(users+"/"+narrow.UserID+"/reset-mfa", nil),
			narrow.Do("PATCH", settings, JSON{"policy": JSON{"passkeyOrigins": app}}),
			narrow.Do("PATCH", "/api/v1/me", JSON{"email": bob}),
			narrow.Post("/api/v1/me/mfa/totp", nil),
		} {
			r.WantProblem(403, "admin_scope_required")
		}
		narrow.Do("PATCH", users+"/"+annID, JSON{"roles": []string{"billing"}}).Want(200)
		narrow.Post("/api/v1/me/mfa/totp", JSON{"currentPassword": password}).Want(200)

		wide.Post("/t/acme"+users, JSON{"email": bob, "password": password, "roles": []string{"admin"}, "emailVerified": true}).Want(201)
		equal(t, "who did it", s.In("acme").Events(audit.AdminCreatedUser)[0].ActorID, wide.UserID)
		wide.SessionOf(wide.Exchange(wide.Refresh)).Get(tenants).Want(200)

		browser := s.Client()
		browser.Post("/api/v1/auth/login", JSON{"email": root, "password": password, "mode": "cookie"}).Want(200)
		browser.Get("/t/acme" + users).Want(200)
		browser.With("Origin", s.URL("")).Post(tenants, JSON{"slug": "beta", "name": "Beta"}).Want(201)
		browser.With("Origin", app).Get(tenants).WantProblem(403, "admin_scope_required")
		browser.With("Origin", app).Get("/t/acme"+users).WantProblem(403, "admin_scope_required")

		theirs := s.In("acme").SignInWithAdminScope(bob)
		theirs.Get(tenants).WantProblem(403, "forbidden")
		theirs.Do("PATCH", settings, JSON{"name": "Acme Ltd", "policy": JSON{"mfaTrustDays": 3}}).Want(200)
		for field, change := range map[string]JSON{
			"host": {"host": "acme.example.com"}, "mailFrom": {"mailFrom": "boss@example.com"}, "suspended": {"suspended": true},
			"policy.auditRetentionDays": {"name": "Half", "policy": JSON{"auditRetentionDays": 1}},
		} {
			theirs.Do("PATCH", settings, change).WantProblem(403, "forbidden").WantField("field", field)
		}
		theirs.Get(settings).WantField("name", "Acme Ltd")
	})
}

func picture(t *testing.T, width, height int) []byte {
	t.Helper()
	var file bytes.Buffer
	testenv.Must(t, png.Encode(&file, image.NewGray(image.Rect(0, 0, width, height))))
	return file.Bytes()
}

func TestBadTenantFieldIsNamedAndNothingIsAppliedByHalf(t *testing.T) {
	bad := map[string][]any{
		"slug":     {"", "Acme", "a b", "-a", "a-", "a/b", "..", "é", strings.Repeat("a", 41)},
		"name":     {"", " ", "a\nb", "\u202eacme", strings.Repeat("a", 101)},
		"host":     {"https://a.example.com", "a.example.com:8443", "a.example.com/x", "192.0.2.1", "[::1]", "0x7f.1", "a..com", "-a.com", "a b.com", "*.a.com", "acme", "a@b.com"},
		"color":    {"red", "0b5fff", "#12345", "#0b5fff;}", "url(x)"},
		"mailFrom": {"acme", "a@example.com, b@example.com", "a@example.com\r\nBcc: b@example.com"},
		"logo": {
			"not base64", []byte(`<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>`), []byte("\x89PNG<script>"),
			picture(t, 40, 40)[:60], picture(t, 2049, 1), picture(t, 2000, 2000), append(picture(t, 1, 1), make([]byte, 256<<10)...),
		},
		"policy.passwordMinLength": {0, 1.5, "many", "", true},
		"policy.preset":            {"iso"},
		"policy.corsOrigins":       {[]string{"*"}, "https://a.example.com/path"},
		"policy.passkeyRpId":       {"example.org"},
		"policy.securityEmail":     {"Bob <bob@example.com>"},
		"policy.smtpUrl":           {"smtp://localhost"},
		"policy.nothing":           {1},
	}
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignInAsAdmin()
		before := admin.Post(tenants, JSON{"slug": "acme", "name": "Acme", "host": "Login.Ácme.example."}).Want(201).WantField("host", "login.xn--cme-dla.example").Body
		for field, values := range bad {
			for _, value := range values {
				body := JSON{"slug": "beta", "name": "Beta", "color": "#123", "host": "beta.example.com", field: value}
				if rule, isRule := strings.CutPrefix(field, "policy."); isRule {
					body["policy"] = JSON{"mfaPolicy": "all", rule: value}
				}
				admin.Post(tenants, body).WantProblem(400, "invalid_input").WantField("field", field)
				if field != "slug" {
					admin.Do("PATCH", tenants+"/acme", body).WantProblem(400, "invalid_input").WantField("field", field)
				}
			}
		}
		for _, slug := range []string{"acme", "default"} {
			admin.Post(tenants, JSON{"slug": slug, "name": "Again"}).WantProblem(409, "slug_taken")
		}
		admin.Post(tenants, JSON{"slug": "beta", "name": "Beta", "host": "login.ácme.example"}).WantProblem(409, "host_taken")
		admin.Do("PATCH", tenants+"/default", JSON{"suspended": true}).WantField("field", "suspended")
		admin.Do("DELETE", tenants+"/default", nil).Want(403)

		equal(t, "the tenant", admin.Get(tenants+"/acme").Body, before)
		equal(t, "tenants and hosts", [2]int{s.Rows("tenants"), s.Rows("tenant_hosts")}, [2]int{2, 1})
		admin.Get(tenants+"?search=ACM").WantField("items.#.slug", `["acme"]`)
		admin.Get(tenants+"?search=%25").WantField("items.#", "0")
		logo := "data:image/png;base64," + base64.StdEncoding.EncodeToString(picture(t, 300, 40))
		changed := admin.Do("PATCH", tenants+"/acme", JSON{"logo": logo, "color": "#0Bf"}).WantField("color", "#00bbff")
		equal(t, "it has a logo", strings.Contains(changed.Field("logoUrl"), "/logo/"), true)
		admin.Do("PATCH", tenants+"/acme", JSON{"logo": ""}).WantField("logoUrl", "").WantField("color", "#00bbff")
	})
}

func TestUnknownTenantIsA404AndGrowsNoCache(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		s.AddTenant("acme").Client().Get("/.well-known/jwks.json").Want(200)
		c, cached := s.Client(), s.Tenants.Cached()
		for i := range 50 {
			c.Get(fmt.Sprintf("/t/nobody-%d/api/v1/me", i)).WantProblem(404, "not_found")
			c.With("Host", fmt.Sprintf("nobody-%d.example.com", i)).Me().Want(401)
		}
		for _, path := range []string{"/t", "/t/default/login", "/t/ACME/login", "/t/%00/login", "/t/acme/t/acme/login", "/t/acme/../../login", "/t/" + strings.Repeat("a", 5000)} {
			c.Get(path).Want(404)
		}
		equal(t, "cached tenants", s.Tenants.Cached(), cached)
	})
}

func TestTenantWithAHostIsServedThereAndAHostGivenUpServesNobody(t *testing.T) {
	run(t, Settings{"PUBLIC_URL": "https://auth.example.com/id", "PASSKEY_RP_ID": "example.com"}, func(t *testing.T, s *Server) {
		acme, beta := s.AddTenant("acme"), s.AddTenant("beta")
		acme.Configure(tenant.Change{Host: new("login.acme.test"), MailFrom: new("Acme Team <team@acme.test>")})
		signedIn := acme.Client().With("Host", "LOGIN.acme.test.:443").Login(root, password).Want(200)
		equal(t, "iss", servertest.Claim(signedIn.Field("accessToken"), "iss"), "https://login.acme.test")
		equal(t, "the cookie's path", signedIn.Cookie("refreshToken").Path, "/api/v1/auth")
		acme.Client().Post("/api/v1/auth/passkey/options", nil).WantField("publicKey.rpId", "login.acme.test")
		acme.Client().Get("/t/beta/api/v1/me").Want(404)

		s.SignInAsAdmin().Get("/t/acme" + users).Want(200)
		equal(t, "its pages", s.Client().Get("/t/acme/login?returnTo=/x").Want(302).Header.Get("Location"), "https://login.acme.test/login?returnTo=/x")
		equal(t, "a path's cookie", beta.Client().Login(root, password).Cookie("doorward_device_beta").Path, "/id/t/beta")

		for in, from := range map[*Server]string{acme: `"Acme Team" <team@acme.test>`, beta: `"BETA" <no-reply@example.com>`, s: `<no-reply@example.com>`} {
			in.Client().Post("/api/v1/auth/forgot-password", JSON{"email": root}).Want(200)
			sent := s.Relay.Wait(t, root, "Reset")
			equal(t, "From", sent.Header.Get("From"), from)
			equal(t, "the link is the tenant's", strings.Contains(sent.Text, in.URL("/reset-password?")), true)
		}

		old := acme.Client()
		acme.Configure(tenant.Change{Host: new("")})
		old.Login(root, password).WantProblem(404, "not_found")
		acme.SignIn(root)
	})
}

func TestTenantsWithHostsLeaveOneEntryForEveryStartToRead(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignInAsAdmin()
		for _, slug := range []string{"a", "b", "c"} {
			admin.Post(tenants, JSON{"slug": slug, "name": slug, "host": slug + ".example.com"}).Want(201)
		}
		equal(t, "entries", s.Rows("revocations"), 1)
	})
}

func TestSuspensionAndPolicyReachEveryNodeWithoutARestart(t *testing.T) {
	const app = "https://app.acme.test"
	run(t, nil, func(t *testing.T, s *Server) {
		acme, admin := s.AddTenant("acme"), s.SignInAsAdmin()
		far := s.Beside().In("acme")
		session, key := far.SignIn(root), far.Client().Bearing(acme.AddKey(authority.NewKey{Scopes: []authority.Scope{authority.UsersRead}}))
		byHost := servertest.NewClient(t, "http://"+far.Addr().String()).With("Host", "acme.test")
		byHost.Get("/.well-known/jwks.json").Want(200)

		admin.Do("PATCH", tenants+"/acme", JSON{"suspended": true}).Want(200)
		acme.Client().Login(root, password).WantProblem(403, "tenant_suspended")
		testenv.Eventually(t, "the other node knows", func() bool { return session.Me().Status == 403 })
		for _, r := range []*Response{session.Get(users), session.Exchange(session.Refresh), key.Get(users)} {
			r.WantProblem(403, "tenant_suspended")
		}
		admin.Get("/t/acme" + users).Want(200)

		admin.Do("PATCH", tenants+"/acme", JSON{"suspended": false, "policy": JSON{"PASSWORD_MIN_LENGTH": 20, "corsOrigins": []string{app}}}).
			WantField("policy", `{"corsOrigins":["`+app+`"],"passwordMinLength":20}`).WantField("effectivePolicy.lockoutAttempts", "5")
		testenv.Eventually(t, "the other node knows", func() bool { return session.Me().Status == 200 })
		far.Client().With("Origin", app).Register(bob).WantProblem(400, "weak_password")
		s.Client().With("Origin", app).Register(bob).WantProblem(403, "cross_origin")
		s.Client().Register(bob).Want(201)

		admin.Do("PATCH", tenants+"/acme", JSON{"host": "acme.test", "policy": JSON{"passwordMinLength": nil}}).WantField("effectivePolicy.passwordMinLength", "12")
		testenv.Eventually(t, "the other node knows the host", func() bool {
			return byHost.Get("/.well-known/jwks.json").Body == acme.Client().Get("/.well-known/jwks.json").Body
		})
	})
}

func TestDeletedTenantIsGoneAtOnceAndLeavesNoRow(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		acme, admin := s.AddTenant("acme"), s.SignInAsAdmin()
		id, session := acme.Tenant().ID, acme.SignIn(root)
		s.AddApp(session)
		acme.Client().Login("nobody", wrong).Want(401)
		testenv.Must(t, s.Seal(t.Context()))
		admin.Do("DELETE", tenants+"/"+id, nil).Want(204)
		session.Me().WantProblem(404, "not_found")
		equal(t, "the installation's trail has it", len(s.Events(audit.TenantDeleted)), 1)

		admin.Post(tenants, JSON{"slug": "acme", "name": "Another"}).Want(201)
		session.WantEnded()
		acme.Client().Login(root, password).Want(401)

		s.Clock.Advance(10 * time.Minute)
		testenv.Must(t, s.Sweep(t.Context()))
		for table := range strings.FieldsSeq("users sessions factors tenant_keys lockouts challenges audit_events audit_checkpoints audit_chains audit_hours") {
			equal(t, "rows in "+table, dbtest.Value[int](t, s.DB, "SELECT COUNT(*) FROM "+table+" WHERE tenant_id = $1", id), 0)
		}
		equal(t, "tenants", s.Rows("tenants"), 2)
	})
}
