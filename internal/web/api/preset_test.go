package api_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestPresetsChangeWhatSigningInTakes(t *testing.T) {
	run(t, Settings{"REQUIRE_EMAIL_VERIFICATION": "false"}, func(t *testing.T, s *Server) {
		s.Restart(Settings{"POLICY_PRESET": "nist"})
		s.Client().Register(bob).WantProblem(400, "weak_password").WantField("unmet", `["length"]`)
		s.Client().Post("/api/v1/auth/register", JSON{"email": bob, "password": "only small letters here"}).Want(201)

		s.Restart(Settings{"POLICY_PRESET": ""})
		shop := s.AddTenant("shop")
		shop.SetPolicy(Settings{"preset": "pci"})
		shop.Client().Login(root, password).WantField("requireEnrollment", "true")
		for range 5 {
			shop.Client().Login(root, wrong)
		}
		equal(t, "Retry-After", shop.Client().Login(root, password).Want(423).Header.Get("Retry-After"), "1800")
	})
}

func TestUnusedAccountIsDisabledButForTheLastAdministrator(t *testing.T) {
	run(t, Settings{"ACCOUNT_UNUSED_DAYS": "90", "SESSION_MAX_DAYS": "200", "REFRESH_TOKEN_EXPIRE_DAYS": "200"}, func(t *testing.T, s *Server) {
		const busy = "busy@example.com"
		idle := s.AddUser(bob)
		s.AddUser(busy)
		session := s.SignIn(busy)
		s.Clock.Advance(89 * day)
		session = session.SessionOf(session.Exchange(session.Refresh))
		testenv.Must(t, s.Sweep(t.Context()))
		equal(t, "disabled within the limit", len(s.Events(audit.AccountUnused)), 0)

		s.Clock.Advance(2 * day)
		s.Client().Login(ann, password).WantProblem(403, "account_disabled")
		testenv.Must(t, s.Sweep(t.Context()))
		equal(t, "disabled", len(s.Events(audit.AccountUnused)), 2)
		// Her use of the session still counts when it is gone.
		session.SessionOf(session.Exchange(session.Refresh)).Post("/api/v1/auth/logout", nil).Want(200)
		s.SignIn(busy)

		admin := s.SignIn(root)
		admin.Get(users+"/"+idle.ID).WantField("disabled", "true")
		admin.Do("PATCH", users+"/"+idle.ID, JSON{"disabled": false}).Want(200)
		testenv.Must(t, s.Sweep(t.Context()))
		s.SignIn(bob)
	})
}

func TestNoPresetLetsATenantShortenItsTrail(t *testing.T) {
	const settings, kept = "/api/v1/admin/settings", "[effectivePolicy.auditRetentionDays,effectivePolicy.auditRefreshRetentionDays]"
	run(t, Settings{"AUDIT_RETENTION_DAYS": "2555"}, func(_ *testing.T, s *Server) {
		shop := s.AddTenant("shop")
		admin := shop.SignIn(root)
		admin.Do("PATCH", settings, JSON{"policy": JSON{"preset": "pci"}}).Want(200).WantField(kept, "[2555,366]")
		admin.Do("PATCH", settings, JSON{"policy": JSON{"preset": "default"}}).Want(403).WantField("field", "policy.preset")
		s.SignInAsAdmin().Do("PATCH", "/t/shop"+settings, JSON{"policy": JSON{"preset": "nist"}}).WantField(kept, "[2555,7]")
		admin.Do("PATCH", settings, JSON{"policy": JSON{"preset": nil}}).Want(200)
	})
}
