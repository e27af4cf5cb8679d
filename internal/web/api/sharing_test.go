package api_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestApplicationCannotRefreshAnAdminSignInByItsCookie(t *testing.T) {
	const app = "https://app.example.com"
	run(t, Settings{"CORS_ORIGINS": app}, func(_ *testing.T, s *Server) {
		from := func(session servertest.Session) *servertest.Client {
			return session.With("Authorization", "").With("Origin", app).With("Sec-Fetch-Site", "same-site")
		}
		admin := s.SignInAsAdmin()
		from(admin).Post("/api/v1/auth/refresh", nil).WantProblem(401, "invalid_token")
		from(admin).Exchange(admin.Refresh).Want(200)
		admin.Post("/api/v1/auth/refresh", nil).Want(200)
		from(s.SignIn(root)).Post("/api/v1/auth/refresh", nil).Want(200)
	})
}

func TestTenantCannotSendMailWithoutLimitByChangingUsers(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_INVITE_ATTEMPTS": "3"}, func(_ *testing.T, s *Server) {
		admin := s.AddTenant("shop").SignIn(root)
		one := users + "/" + admin.Post(users, JSON{"email": ann, "password": password}).Want(201).Field("id")
		admin.Do("PATCH", one, JSON{"email": bob}).Want(200)
		admin.Post(users, JSON{"email": ann, "password": password, "emailVerified": true}).Want(201)
		admin.Do("PATCH", one, JSON{"email": "cy@example.com"}).Want(429)
		admin.Post(users, JSON{"email": "cy@example.com", "password": password, "emailVerified": true}).Want(429)
		admin.Do("PATCH", one, JSON{"password": servertest.NewPassword}).Want(200)

		operator := s.SignIn(root)
		for i := range 4 {
			operator.Post(users, JSON{"email": fmt.Sprintf("u%d@example.com", i), "password": password}).Want(201)
		}
	})
}

func TestInvitationIsNoWayBackForAFormerAdministrator(t *testing.T) {
	const invitations = "/api/v1/admin/invitations"
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignInAsAdmin()
		for i, oust := range []func(path string){
			func(path string) { admin.Do("DELETE", path, nil).Want(204) },
			func(path string) { admin.Do("PATCH", path, JSON{"roles": []string{"user"}}).Want(200) },
			func(path string) { admin.Do("PATCH", path, JSON{"disabled": true}).Want(200) },
		} {
			u := s.AddUser(fmt.Sprintf("boss%d@example.com", i), "admin")
			s.SignIn(u.Email).Post(invitations, JSON{"email": bob, "roles": []string{"admin"}}).Want(201)
			oust(users + "/" + u.ID)
			admin.Get(invitations).WantField("items.#", "0")
			equal(t, "whose were withdrawn", s.Events(audit.InvitationRevoked)[0].UserID, u.ID)
		}

		const cy = "cy@example.com"
		id := admin.Post(invitations, JSON{"email": cy, "roles": []string{"admin"}}).Want(201).Field("id")
		key := s.Client().Bearing(s.AddKey(authority.NewKey{Scopes: []authority.Scope{authority.UsersWrite}}))
		key.Do("DELETE", invitations+"/"+id, nil).WantProblem(403, "insufficient_scope")
		key.Post(invitations, JSON{"email": cy}).WantProblem(403, "insufficient_scope")
		admin.Do("PATCH", users+"/"+s.AddUser(cy).ID, JSON{"email": "moved@example.com"}).Want(200)
		admin.Get(invitations).WantField("items.#", "0")
	})
}

func TestChangeThatWaitedThroughASuspensionIsRefused(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		shop := s.AddTenant("shop")
		own := authority.Credentials{Own: session.Credential{AccessToken: shop.SignIn(root).Access}}
		admin, err := s.Admins.Authorize(t.Context(), shop.Admin().Caller(), own, authority.UsersWrite)
		testenv.Must(t, err)
		shop.Configure(tenant.Change{Suspended: new(true)})
		_, err = admin.Users.Create(t.Context(), account.NewUser{Details: account.Details{Email: bob, Password: password}})
		equal(t, "the refusal", refusal.From(err), refusal.TenantSuspended)
	})
}

func TestEndpointThatNeverAnswersHoldsUpNoOtherTenantsCalls(t *testing.T) {
	s := servertest.Start(t, testenv.SQLite, Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
	over := make(chan struct{})
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-over
	}))
	defer silent.Close()
	defer close(over)
	jammed, other, e := s.AddTenant("jammed").SignIn(root), s.AddTenant("other").SignIn(root), startEndpoint(t)
	hook := other.Post(webhooks, JSON{"url": e.URL, "events": []string{"alerts"}}).Want(201)
	for range 10 {
		jammed.Post(webhooks, JSON{"url": silent.URL}).Want(201)
	}
	// Were each of these 1,500 calls to wait its two seconds, they would last a minute.
	for range 150 {
		jammed.Get("/api/v1/admin/audit?limit=1").Want(200)
	}
	other.Post(webhooks+"/"+hook.Field("id")+"/test", nil).Want(204)
	equal(t, "the call", e.next(t, hook.Field("secret")).Get("type").String(), "webhook.tested")
}

func TestPasskeysOfTenantsThatShareADomainAreToldApartByName(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.SignIn(root).Post("/api/v1/me/mfa/passkey", nil).WantField("publicKey.user.name", root)
		s.AddTenant("shop").SignIn(root).Post("/api/v1/me/mfa/passkey", nil).WantField("publicKey.user.name", root+" (shop)")
	})
}

func TestAdminRoutesAreNoWayAroundSigningInAgainForOnesOwnAccount(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin := s.SignIn(root)
		self := users + "/" + admin.UserID
		s.Clock.Advance(6 * time.Minute)
		for _, r := range []*Response{
			admin.Do("PATCH", self, JSON{"password": newPassword}), admin.Do("PATCH", self, JSON{"email": bob, "emailVerified": true}),
			admin.Post(self+"/reset-mfa", nil), admin.Do("DELETE", self+"/factors/"+admin.UserID, nil),
		} {
			r.WantProblem(403, "reauthentication_required")
		}
		admin.Do("PATCH", self, JSON{"name": "Root", "email": root}).Want(200)
		s.SignIn(root).Do("PATCH", self, JSON{"password": newPassword}).Want(200)
	})
}
