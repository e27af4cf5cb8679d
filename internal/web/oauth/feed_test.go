package oauth_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/verify"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// follower reads the feed.
type follower struct {
	t      *testing.T
	lines  *bufio.Scanner
	lastID string
	hangUp func() error
}

func follow(t *testing.T, s *Server, header http.Header, status int) *follower {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL("/oauth/revocations"), nil)
	testenv.Must(t, err)
	maps.Copy(request.Header, header)
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	servertest.Equal(t, "the feed's status", response.StatusCode, status)
	return &follower{t: t, lines: bufio.NewScanner(response.Body), hangUp: response.Body.Close}
}

// until returns the data of the revoked events before, and then that of, the first line with those words.
func (f *follower) until(words string) (seen string) {
	f.t.Helper()
	for f.lines.Scan() {
		line := f.lines.Text()
		if id, found := strings.CutPrefix(line, "id: "); found {
			f.lastID = id
		}
		if strings.Contains(line, `"kind"`) {
			seen += gjson.Get(line[len("data: "):], "kind").String() + " "
		}
		if strings.Contains(line, words) {
			return seen
		}
	}
	f.t.Fatalf("the feed ended before %q (%v)", words, f.lines.Err())
	return ""
}

func TestFeedResumesKeepsToItsTenantAndSaysWhenItIsSuspended(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		acme := s.AddTenant("acme")
		live, others := follow(t, s, nil, 200), follow(t, acme, nil, 200)
		live.until(s.Tenant().Keys.Newest().ID)
		tokens := app.Tokens(browser)
		app.Post("/oauth/revoke", form("token", tokens.Field("access_token"))).Want(200)
		servertest.Equal(t, "first", live.until(claim(tokens.Field("access_token"), "jti")), "token ")
		resume := live.lastID

		app.Post("/oauth/revoke", form("token", tokens.Field("refresh_token"))).Want(200)
		browser.Post("/logout", form()).Want(303)
		testenv.Must(t, s.Admin().Clients.Delete(t.Context(), app.ID))
		servertest.Equal(t, "then", live.until(app.ID), "grant session client ")
		place, _, _ := strings.Cut(resume, ".")
		for id, want := range map[string]string{resume: "grant session client ", place + ".restored": "token grant session client ", "999": "token grant session client "} {
			servertest.Equal(t, "after "+id, follow(t, s, http.Header{"Last-Event-Id": {id}}, 200).until("synced"), want)
		}

		acme.Configure(tenant.Change{Suspended: new(true)})
		servertest.Equal(t, "what another tenant hears", others.until("suspended")+follow(t, acme, nil, 200).until("suspended"), "")
	})
}

func TestStrangersCannotTakeTheFeedsPlacesFromClientsNorHoldUpAStop(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, nil)
	app := s.AddClient(own(client.Change{}))
	var last *follower
	for range 32 {
		last = follow(t, s, nil, 200)
	}
	follow(t, s, nil, 503)
	follow(t, s, http.Header{"Authorization": s.AsClient(app.ID, "wrong").Header["Authorization"]}, 401)
	follow(t, s, http.Header{"Authorization": app.Header["Authorization"]}, 200).until("synced")
	testenv.Must(t, last.hangUp())
	testenv.Eventually(t, "its place is free", func() bool {
		return s.Client().With("X-Forwarded-For", "").Do("HEAD", "/oauth/revocations", nil).Status == 200
	})
	s.Stop()
}

// stuck is a follower that never takes its first entry.
type stuck struct {
	grant.Follower
	waiting, release chan struct{}
}

func (f stuck) Synced([]string) error { return nil }
func (f stuck) Flush() error          { return nil }
func (f stuck) Revoked(string, revocation.Entry) error {
	f.waiting <- struct{}{}
	<-f.release
	return io.EOF
}

func TestFollowerThatIsStuckHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, Settings{"RATE_LIMIT_ENABLED": "false"})
	slow, quick := stuck{waiting: make(chan struct{}, 1000), release: make(chan struct{})}, follow(t, s, nil, 200)
	defer close(slow.release)
	go func() { _ = s.Grants.Follow(t.Context(), s.Tenant(), "", slow) }()
	app := s.AddClient(own(client.Change{}))
	var token string
	for i := range 300 {
		token = itself(app).Field("access_token")
		if app.Post("/oauth/revoke", form("token", token)).Want(200); i == 0 {
			<-slow.waiting
		}
	}
	servertest.Equal(t, "entries", strings.Count(quick.until(claim(token, "jti")), "token"), 300)
	servertest.Equal(t, "the backlog", strings.Count(follow(t, s, nil, 200).until("synced"), "token"), 300)
}

func TestVerifyRefusesWhatAnotherNodeHasRevoked(t *testing.T) {
	run(t, Settings{"SECRET_KEY": strings.Repeat("k", 32)}, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		wantSoon := func(v *verify.Verifier, token string, want error) {
			t.Helper()
			testenv.Eventually(t, fmt.Sprint("the outcome is ", want), func() bool {
				_, err := v.Verify(ctx, token)
				return errors.Is(err, want)
			})
		}
		ofApp, err := verify.New(ctx, verify.Config{Issuer: s.URL(""), Audience: app.ID, ClientID: app.ID, ClientSecret: app.Secret})
		testenv.Must(t, err)
		ofAPI, err := verify.New(ctx, verify.Config{Issuer: s.URL(""), Audience: s.URL(""), Secret: []byte(strings.Repeat("k", 32))})
		testenv.Must(t, err)

		tokens, machine, first := app.Tokens(browser), itself(app).Field("access_token"), s.SignIn(ann)
		wantSoon(ofApp, tokens.Field("access_token"), nil)
		wantSoon(ofApp, machine, nil)
		wantSoon(ofAPI, first.Access, nil)
		wantSoon(ofApp, tokens.Field("id_token"), verify.ErrInvalid)
		wantSoon(ofAPI, tokens.Field("access_token"), verify.ErrInvalid)

		s.Beside().Client().Bearing(first.Access).Post("/api/v1/auth/logout-all", nil)
		wantSoon(ofApp, tokens.Field("access_token"), verify.ErrRevoked)
		wantSoon(ofAPI, first.Access, verify.ErrRevoked)
		_, err = s.Admin().Clients.Update(ctx, client.Change{ID: app.ID, Disabled: new(true)})
		testenv.Must(t, err)
		wantSoon(ofApp, machine, verify.ErrRevoked)
	})
}
