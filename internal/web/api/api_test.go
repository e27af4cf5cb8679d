package api_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

type (
	JSON     = servertest.JSON
	Settings = servertest.Settings
	Server   = servertest.Server
	Response = servertest.Response
)

const (
	ann         = "ann@example.com"
	bob         = "bob@example.com"
	root        = servertest.AdminEmail
	password    = servertest.Password
	newPassword = servertest.NewPassword
	wrong       = "Not-the-password-1"
)

// run runs a test on each database, with an administrator and the user Ann.
func run(t *testing.T, settings Settings, test func(*testing.T, *Server)) {
	t.Helper()
	servertest.Run(t, settings, func(t *testing.T, s *Server) {
		s.AddUser(ann)
		test(t, s)
	})
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	servertest.Equal(t, what, got, want)
}
