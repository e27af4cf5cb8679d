package server_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

var (
	modelSeed = flag.Uint64("model.seed", 1, "the first seed of the session model's test")
	modelRuns = flag.Uint64("model.runs", 12, "how many seeds it tries")
)

const day = 24 * time.Hour

// model is the rules for sessions, written apart from the server's code.
type model struct {
	t        *testing.T
	s        *Server
	random   *rand.Rand
	users    []*modelUser
	sessions []*modelSession
	story    []string
	// outcomes counts what the steps came to, to show that the walk gets around.
	outcomes map[string]int
}

type modelUser struct{ email, password string }

type modelSession struct {
	user                     *modelUser
	remembered, ended        bool
	began, refreshed, active time.Time
	// refresh has every token of the family, and retryKey came with the last rotation.
	refresh  []string
	retryKey string
	access   []modelToken
}

type modelToken struct {
	text    string
	expires time.Time
}

func TestNoDeadTokenWorksAndNoLiveOneIsRefused(t *testing.T) {
	servertest.Run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		outcomes := map[string]int{}
		for seed := *modelSeed; seed < *modelSeed+*modelRuns; seed++ {
			m := &model{t: t, s: s, random: rand.New(rand.NewPCG(seed, 0)), outcomes: outcomes, story: []string{fmt.Sprint("seed ", seed)}}
			for i := range 2 {
				m.users = append(m.users, &modelUser{s.AddUser(fmt.Sprintf("u%d.%d@example.com", seed, i)).Email, password})
			}
			m.walk(80)
		}
		for _, outcome := range []string{"rotation", "retry", "replay", "dead refresh", "live access", "dead access"} {
			if outcomes[outcome] == 0 {
				t.Errorf("no step came to a %s: %v", outcome, outcomes)
			}
		}
	})
}

func (m *model) walk(steps int) {
	m.signIn()
	for range steps {
		pick(m, []func(){
			m.signIn, m.signIn, m.signIn, m.refresh, m.refresh, m.refresh, m.refresh, m.refresh, m.refresh, m.replay, m.replay,
			m.use, m.use, m.use, m.jump, m.jump, m.jump, m.logout, m.endAll, m.housekeeping,
		})()
	}
	for _, sess := range m.sessions {
		for _, token := range sess.access {
			m.check(sess, token)
		}
		m.exchange(sess, len(sess.refresh)-1, "")
	}
}

func pick[T any](m *model, from []T) T { return from[m.random.IntN(len(from))] }

func (m *model) now() time.Time { return m.s.Clock.Now() }

// recent picks among the latest sessions, which are likelier to be alive.
func (m *model) recent() *modelSession { return pick(m, m.sessions[max(0, len(m.sessions)-4):]) }

func (m *model) expect(sess *modelSession, outcome string, r *servertest.Response, status int, code string) {
	m.outcomes[outcome]++
	m.story = append(m.story, fmt.Sprint(outcome, " in session ", slices.Index(m.sessions, sess)))
	if r.Status != status || r.Field("code") != code {
		m.t.Fatalf("got %d %s, want %d %s, after:\n%s", r.Status, r.Field("code"), status, code, strings.Join(m.story, "\n"))
	}
}

func (m *model) alive(sess *modelSession) bool {
	since := m.now().Sub
	return !sess.ended && since(sess.began) < 30*day && since(sess.refreshed) < 7*day && (sess.remembered || since(sess.active) < 30*time.Minute)
}

func (m *model) received(sess *modelSession, r *servertest.Response) {
	lifetime := min(15*time.Minute, sess.began.Add(30*day).Sub(m.now()))
	sess.active, sess.access = m.now(), append(sess.access, modelToken{r.Field("accessToken"), m.now().Add(lifetime)})
}

func (m *model) signIn() {
	sess := &modelSession{user: pick(m, m.users), remembered: m.random.IntN(3) > 0, began: m.now(), refreshed: m.now()}
	m.sessions = append(m.sessions, sess)
	r := m.s.Client().Post("/api/v1/auth/login", JSON{"email": sess.user.email, "password": sess.user.password, "rememberMe": sess.remembered})
	m.expect(sess, fmt.Sprint("sign-in, remembered: ", sess.remembered), r, 200, "")
	sess.refresh = []string{r.Field("refreshToken")}
	m.received(sess, r)
}

func (m *model) someKey() string {
	return pick(m, []string{"", "the-key-of-the-holder", "the-key-of-the-holder", "the-key-of-another"})
}

func (m *model) refresh() {
	sess := m.recent()
	m.exchange(sess, len(sess.refresh)-1, m.someKey())
}

func (m *model) replay() {
	sess := m.recent()
	m.exchange(sess, max(0, len(sess.refresh)-pick(m, []int{2, 2, 3})), m.someKey())
}

func (m *model) exchange(sess *modelSession, generation int, key string) {
	r := m.s.Client().With("Idempotency-Key", key).Exchange(sess.refresh[generation])
	switch newest := len(sess.refresh) - 1; {
	case !m.alive(sess):
		m.expect(sess, "dead refresh", r, 401, "invalid_token")
	case generation == newest:
		m.expect(sess, "rotation", r, 200, "")
		sess.refresh, sess.retryKey, sess.refreshed = append(sess.refresh, r.Field("refreshToken")), key, m.now()
		m.received(sess, r)
	case generation == newest-1 && key != "" && key == sess.retryKey:
		m.expect(sess, "retry", r, 200, "")
		r.WantField("refreshToken", sess.refresh[newest])
		m.received(sess, r)
	default:
		m.expect(sess, "replay", r, 401, "token_reused")
		sess.ended = true
	}
}

func (m *model) use() {
	sess := m.recent()
	m.check(sess, pick(m, sess.access))
}

func (m *model) check(sess *modelSession, token modelToken) {
	r := m.s.Client().Bearing(token.text).Me()
	if sess.ended || !m.now().Before(token.expires) {
		m.expect(sess, "dead access", r, 401, "invalid_token")
		return
	}
	m.expect(sess, "live access", r, 200, "")
	sess.active = m.now()
}

func (m *model) logout() {
	sess := m.recent()
	m.expect(sess, "logout", m.s.Client().Post("/api/v1/auth/logout", JSON{"refreshToken": pick(m, sess.refresh)}), 200, "")
	sess.ended = true
}

// endAll ends a user's sessions: from a new one, or by a reset.
func (m *model) endAll() {
	u, c := pick(m, m.users), m.s.Client()
	if m.random.IntN(2) == 0 {
		m.expect(nil, "logout of all of "+u.email, c.SessionOf(c.Login(u.email, u.password)).Post("/api/v1/auth/logout-all", nil), 200, "")
	} else {
		u.password += "x"
		c.Post("/api/v1/auth/forgot-password", JSON{"email": u.email}).Want(200)
		body := JSON{"token": m.s.WaitForLink(u.email, "Reset").Token, "newPassword": u.password}
		m.expect(nil, "reset of "+u.email, c.Post("/api/v1/auth/reset-password", body), 200, "")
	}
	for _, sess := range m.sessions {
		sess.ended = sess.ended || sess.user == u
	}
}

func (m *model) jump() {
	d := pick(m, []time.Duration{time.Second, time.Second, time.Minute, 15*time.Minute - time.Second, 15 * time.Minute, 6 * day, 7*day - time.Minute})
	m.story = append(m.story, fmt.Sprint("jump by ", d))
	m.s.Clock.Advance(d)
}

// housekeeping must change no answer.
func (m *model) housekeeping() {
	m.story = append(m.story, "sweep and restart")
	m.s.Restart(nil)
	if err := m.s.Sweep(m.t.Context()); err != nil {
		m.t.Fatal(err)
	}
}
