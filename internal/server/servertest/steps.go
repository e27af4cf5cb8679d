package servertest

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/altcha-org/altcha-lib-go"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Session is a client that has signed in at the JSON API, and bears its access token.
type Session struct {
	*Client
	ID, UserID      string
	Access, Refresh string
}

// SignIn signs a new client in with Password.
func (s *Server) SignIn(login string) Session {
	s.t.Helper()
	c := s.Client()
	return c.SessionOf(c.Login(login, Password))
}

// SessionOf returns the session of an answer that must be a signed-in one.
func (c *Client) SessionOf(r *Response) Session {
	c.t.Helper()
	access := r.Want(http.StatusOK).Field("accessToken")
	return Session{Client: c.Bearing(access), ID: Claim(access, "sid"), UserID: Claim(access, "sub"), Access: access, Refresh: r.Field("refreshToken")}
}

// Login tries a password at the JSON API.
func (c *Client) Login(login, password string) *Response {
	c.t.Helper()
	return c.Post("/api/v1/auth/login", JSON{"email": login, "password": password})
}

// Register asks for an account with Password.
func (c *Client) Register(email string) *Response {
	c.t.Helper()
	return c.Post("/api/v1/auth/register", JSON{"email": email, "password": Password})
}

// Exchange sends a refresh token.
func (c *Client) Exchange(refreshToken string) *Response {
	c.t.Helper()
	return c.Post("/api/v1/auth/refresh", JSON{"refreshToken": refreshToken})
}

// Me asks who the client is.
func (c *Client) Me() *Response {
	c.t.Helper()
	return c.Get("/api/v1/me")
}

// WantEnded ends the test if either of the session's tokens works.
func (s Session) WantEnded() {
	s.t.Helper()
	s.Me().WantProblem(http.StatusUnauthorized, "invalid_token")
	s.Exchange(s.Refresh).WantProblem(http.StatusUnauthorized, "invalid_token")
}

// SolveCaptcha fetches a challenge and solves it with ALTCHA's own library.
func (c *Client) SolveCaptcha() string {
	c.t.Helper()
	var challenge altcha.Challenge
	testenv.Must(c.t, json.Unmarshal([]byte(c.Get("/api/v1/auth/captcha").Want(http.StatusOK).Body), &challenge))
	solution, err := altcha.SolveChallenge(challenge.Challenge, challenge.Salt, altcha.Algorithm(challenge.Algorithm), int(challenge.MaxNumber), 0, nil)
	testenv.Must(c.t, err)
	payload, err := json.Marshal(altcha.Payload{
		Algorithm: challenge.Algorithm, Challenge: challenge.Challenge, Number: int64(solution.Number), Salt: challenge.Salt, Signature: challenge.Signature,
	})
	testenv.Must(c.t, err)
	return base64.StdEncoding.EncodeToString(payload)
}

// Claim returns a claim of a JWT as text, without checking anything.
func Claim(token, name string) string {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, _ := base64.RawURLEncoding.DecodeString(encoded)
	return gjson.GetBytes(payload, name).String()
}

// Events returns the audit trail's entries of a type, newest first.
func (s *Server) Events(kind audit.Type) []audit.Entry {
	s.t.Helper()
	page, err := s.Audit.List(s.t.Context(), s.Tenant(), audit.Query{Type: string(kind), Request: paging.Request{Limit: paging.MaxLimit}})
	testenv.Must(s.t, err)
	return page.Items
}

// Rows returns how many rows a table has.
func (s *Server) Rows(table string) (n int) {
	s.t.Helper()
	testenv.Must(s.t, s.DB.Get(s.t.Context(), "SELECT COUNT(*) FROM "+table).Scan(&n))
	return n
}

// Statuses counts answers by their status.
func Statuses(answers []*Response) map[int]int {
	counts := map[int]int{}
	for _, r := range answers {
		counts[r.Status]++
	}
	return counts
}

// Equal ends the test unless two values are equal.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
