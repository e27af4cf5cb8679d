package server_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

// way is one first step at one door. It returns the door's answer.
type way func(c *servertest.Client, email string) *servertest.Response

func ways(s *Server) map[string]way {
	mailed := func(c *servertest.Client, email string) string {
		c.Post("/api/v1/auth/email/send", JSON{"email": email}).Want(200)
		return s.WaitForLink(email, "sign-in link").Token
	}
	all := map[string]way{
		"password at the form API": func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/api/auth/login", url.Values{"username": {email}, "password": {password}})
		},
		"password at the form API, in JSON": func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/api/auth/login/json", JSON{"username": email, "password": password})
		},
		"password on the page": func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/login", url.Values{"email": {email}, "password": {password}})
		},
		"mailed link on the page": func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/login/email", url.Values{"token": {mailed(c, email)}})
		},
	}
	for _, mode := range []string{"token", "cookie"} {
		all["password at the JSON API, for a "+mode] = func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/api/v1/auth/login", JSON{"email": email, "password": password, "mode": mode})
		}
		all["mailed link at the JSON API, for a "+mode] = func(c *servertest.Client, email string) *servertest.Response {
			return c.Post("/api/v1/auth/email/login", JSON{"token": mailed(c, email), "mode": mode})
		}
	}
	return all
}

// credentialIn names what in an answer would let someone in.
func credentialIn(r *servertest.Response) string {
	for _, cookie := range (&http.Response{Header: r.Header}).Cookies() {
		if cookie.MaxAge >= 0 && cookie.Name != "doorward_browser" && cookie.Name != "doorward_errand" {
			return "the cookie " + cookie.Name
		}
	}
	if strings.Contains(r.Body+r.Header.Get("Location"), "eyJhbGci") {
		return "a token"
	}
	return ""
}

func TestNoDoorGivesACredentialWhileAStepIsOwed(t *testing.T) {
	servertest.Run(t, Settings{"EMAIL_SIGN_IN": "true", "RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		s.AddUser(ann)
		for name, signIn := range ways(s) {
			servertest.Equal(t, "with nothing owed, "+name+" lets her in", credentialIn(signIn(s.Client(), ann)) != "", true)
		}
		key := s.NewPasskey()
		key.AddTo(s.SignIn(ann)).Want(200)
		s.SignIn(root)
		sessions := s.Rows("sessions")
		refused := func(owed, email string, only string) {
			for name, signIn := range ways(s) {
				if waiting := s.Rows("sign_ins"); strings.HasPrefix(name, only) {
					r := signIn(s.Client().With("User-Agent", "a stranger"), email)
					servertest.Equal(t, "with "+owed+" owed, "+name+" gives", credentialIn(r), "")
					servertest.Equal(t, "with "+owed+" owed, "+name+" waits", s.Rows("sign_ins"), waiting+1)
				}
			}
		}
		refused("a factor", ann, "")
		s.Restart(Settings{"RISK_MODE": "enforce"})
		refused("a mailed code", root, "password")
		s.Restart(Settings{"RISK_MODE": "off", "MFA_POLICY": "admins"})
		refused("an enrolment", root, "")

		// A passkey is both steps only if it has verified its user.
		key.Flags = servertest.UserPresent
		servertest.Equal(t, "a passkey that is merely touched gives", credentialIn(key.SignIn(s.Client())), "")
		servertest.Equal(t, "sessions", s.Rows("sessions"), sessions)
	})
}
