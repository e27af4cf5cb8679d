package api_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestMeIsAnsweredFromACopyThatEveryChangeOutdates(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		u := s.AddUser("ann@example.com")
		here, other := s.SignIn(u.Email), s.Beside()
		there := other.Client().Bearing(here.Access)
		here.Me().WantField("name", "")
		there.Me().WantField("name", "")
		here.Do("PATCH", "/api/v1/me", servertest.JSON{"name": "Ann"}).Want(200)
		here.Me().WantField("name", "Ann")
		// The clock stands still, so no copy expires.
		testenv.Eventually(t, "the other node has the name", func() bool { return there.Me().Field("name") == "Ann" })

		later := s.SignIn(u.Email)
		here.Me().WantField("lastLoginIp", later.IP())
		s.Clock.Advance(revocation.Margin)
		there.Me().WantField("lastLoginIp", later.IP())

		here = s.SignIn(u.Email)
		here.Me().WantField("mfaEnabled", "false")
		s.AddApp(here)
		here.Me().WantField("mfaEnabled", "true")

		testenv.Eventually(t, "a request is answered without the database", func() bool {
			here.Me()
			before, _ := s.DB.Calls()
			here.Me().Want(200)
			after, _ := s.DB.Calls()
			return after == before
		})
	})
}
