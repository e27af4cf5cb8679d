package api_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestMeIsAnsweredFromACopyThatEveryChangeOutdates(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		u := s.AddUser("ann@example.com")
		here, other := s.SignIn(u.Email), s.Beside()
		there := other.Client().Bearing(here.Access)
		for field, change := range map[string]func(){
			"name":        func() { here.Do("PATCH", "/api/v1/me", servertest.JSON{"name": "Ann"}).Want(200) },
			"lastLoginIp": func() { s.SignIn(u.Email) },
		} {
			before := here.Me().Field(field)
			there.Me().Want(200)
			change()
			after := here.Me().Field(field)
			servertest.Equal(t, field+" has changed at once on this node", after != before, true)
			testenv.Eventually(t, "the other node has "+field, func() bool { return there.Me().Field(field) == after })
		}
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
