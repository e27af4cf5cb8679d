package verified

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/verify"
)

const (
	ann   = "ann@example.com"
	hours = "https://hours.example.com/api"
)

var form = servertest.Form

// world is a tenant with Ann, who is a manager, and a client of the API at hours.
type world struct {
	*servertest.Server
	t     *testing.T
	annID string
	app   servertest.OAuthClient
}

func start(t *testing.T, settings servertest.Settings) world {
	t.Helper()
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	return populate(t, s)
}

func populate(t *testing.T, s *servertest.Server) world {
	t.Helper()
	w := world{Server: s, t: t, annID: s.AddUser(ann, "manager").ID}
	w.app = w.addApp(client.Change{})
	return w
}

func (w world) addApp(c client.Change) servertest.OAuthClient {
	w.t.Helper()
	c.SkipConsent, c.IDTokenAlgorithm, c.Scopes = new(true), new("ES256"), &[]string{"hours:read", "hours:write"}
	c.Resources = cmp.Or(c.Resources, &[]string{hours})
	return w.AddClient(c)
}

func itself(app servertest.OAuthClient) string {
	return app.Post("/oauth/token", form("grant_type", "client_credentials")).Want(200).Field("access_token")
}

func access(tokens *servertest.Response) string { return tokens.Want(200).Field("access_token") }

// checker is a Verifier in a test.
type checker struct {
	*verify.Verifier
	t *testing.T
}

// verifier returns one for the tenant and, unless the config names another audience, for hours.
func (w world) verifier(c verify.Config) checker {
	w.t.Helper()
	c.Issuer, c.Audience, c.Logger = w.URL(""), cmp.Or(c.Audience, hours), slog.New(slog.DiscardHandler)
	v, err := verify.New(w.t.Context(), c)
	testenv.Must(w.t, err)
	return checker{v, w.t}
}

// soon waits until a token has an outcome.
func (v checker) soon(token string, want error) (claims *verify.Claims) {
	v.t.Helper()
	testenv.Eventually(v.t, fmt.Sprint("the outcome is ", want), func() bool {
		var err error
		claims, err = v.Verify(v.t.Context(), token)
		return errors.Is(err, want)
	})
	return claims
}

// now checks the outcome that a token has.
func (v checker) now(what, token string, want error) {
	v.t.Helper()
	if _, err := v.Verify(v.t.Context(), token); !errors.Is(err, want) {
		v.t.Fatalf("%s: got %v, want %v", what, err, want)
	}
}

// api returns a caller of a service that answers with the token's subject.
func (v checker) api(requirements ...verify.Requirement) *servertest.Client {
	service := httptest.NewServer(v.Require(requirements...)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"sub": %q}`, verify.FromContext(r.Context()).Subject)
	})))
	v.t.Cleanup(service.Close)
	return servertest.NewClient(v.t, service.URL)
}
