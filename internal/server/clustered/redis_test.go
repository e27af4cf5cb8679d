package clustered_test

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
	JSON     = servertest.JSON
)

const ann = "ann@example.com"

// nodes starts two that share a Redis, which they have both subscribed to.
func nodes(t *testing.T, settings Settings, adjust ...func(*server.Options)) (both [2]*Server, redis *testenv.Redis) {
	t.Helper()
	redis = testenv.StartRedis(t)
	s := servertest.New(t, testenv.PostgreSQL, Settings{"REDIS_URL": redis.URL()})
	maps.Copy(s.Settings, settings)
	// These tests are about what Redis does, not about how soon.
	s.Options.RedisPatience = time.Minute
	for _, change := range adjust {
		change(&s.Options)
	}
	s.Start()
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	s.AddUser(ann)
	both = [2]*Server{s, s.Beside()}
	awaitBothListening(t, s, redis)
	return both, redis
}

func awaitBothListening(t *testing.T, s *Server, redis *testenv.Redis) {
	t.Helper()
	testenv.Eventually(t, "both listen", func() bool { return strings.HasSuffix(redis.Do("PUBSUB", "NUMSUB", "doorward:"+s.Tenant().ID), "\n2") })
}

// from returns a client of a node at one address.
func from(s *Server) *servertest.Client {
	return s.Client().WithoutCookies().With("X-Forwarded-For", "203.0.113.9")
}

func TestParallelGuessesOverTwoNodesAreAnsweredAsOnOne(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		settings Settings
		login    func(i int) string
		want     string
	}{
		"lock":                       {Settings{"RATE_LIMIT_ENABLED": "false"}, func(int) string { return ann }, "map[401:5 423:25]"},
		"limit per address and name": {Settings{"LOCKOUT_ATTEMPTS": "100"}, func(int) string { return ann }, "map[401:5 429:25]"},
		"limit per address":          {Settings{"RATE_LIMIT_LOGIN_IP_ATTEMPTS": "7"}, func(i int) string { return fmt.Sprint(i, ann) }, "map[401:7 429:23]"},
	} {
		t.Run(name, func(t *testing.T) {
			c.settings["CAPTCHA_AFTER_FAILURES"] = "0"
			both, _ := nodes(t, c.settings)
			got := servertest.Statuses(testenv.Together(30, func(i int) *servertest.Response { return from(both[i%2]).Login(c.login(i), "wrong") }))
			servertest.Equal(t, "statuses", fmt.Sprint(got), c.want)
		})
	}
}

func TestNodeThatHasHeardNothingGivesNoGuessAway(t *testing.T) {
	t.Parallel()
	both, redis := nodes(t, Settings{"CAPTCHA_AFTER_FAILURES": "0", "LOCKOUT_ATTEMPTS": "100"})
	for range 5 {
		from(both[0]).Login(ann, "wrong").Want(401)
	}
	for _, password := range []string{"wrong", servertest.Password} {
		both[1].Restart(nil)
		from(both[1]).Login(ann, password).Want(429)
	}
	if keys := redis.Do("KEYS", "*"); strings.Contains(keys, "203.0.113") || strings.Contains(keys, "ann") {
		t.Errorf("Redis has the keys %s", keys)
	}
}

func TestParallelRefreshesOverTwoNodesHaveOneWinner(t *testing.T) {
	t.Parallel()
	both, _ := nodes(t, nil)
	race := func(key string) (session servertest.Session, answers []*servertest.Response) {
		session = both[0].SignIn(ann)
		return session, testenv.Together(10, func(i int) *servertest.Response {
			return both[i%2].Client().With("Idempotency-Key", key).Exchange(session.Refresh)
		})
	}
	_, retries := race("the-same-holder-retrying")
	for _, answer := range retries {
		answer.Want(200).WantField("refreshToken", retries[0].Field("refreshToken"))
	}
	session, copies := race("")
	servertest.Equal(t, "statuses", fmt.Sprint(servertest.Statuses(copies)), "map[200:1 401:9]")
	testenv.Eventually(t, "the session has ended", func() bool { return session.Me().Status == 401 })
}

func TestLimitsHoldAcrossNodes(t *testing.T) {
	t.Parallel()
	both, _ := nodes(t, nil)
	for i := range 3 {
		from(both[i%2]).Register(fmt.Sprint(i, ann)).Want(201)
	}
	from(both[1]).Register("late@example.com").Want(429)

	app := both[0].AddClient(client.Change{IDTokenAlgorithm: new("ES256")})
	ask := func(s *Server, secret string) int {
		return from(s).Post("/oauth/introspect", servertest.Form("token", "x", "client_id", app.ID, "client_secret", secret)).Status
	}
	for range 10 {
		servertest.Equal(t, "a wrong secret", ask(both[0], "wrong"), 401)
	}
	testenv.Eventually(t, "the other node holds the address back", func() bool { return ask(both[1], app.Secret) == 429 })
}

func TestRedisCarriesALogoutWithoutThePoll(t *testing.T) {
	t.Parallel()
	both, _ := nodes(t, nil, func(o *server.Options) { o.RevocationPoll = time.Hour })
	session := both[0].SignIn(ann)
	elsewhere := both[1].Client().Bearing(session.Access)
	elsewhere.Me().Want(200)
	session.Post("/api/v1/auth/logout", nil).Want(200)
	testenv.Eventually(t, "the other node refuses the token", func() bool { return elsewhere.Me().Status == 401 })
}

func TestLosingRedisRevivesNoTokenAndEndsNoSession(t *testing.T) {
	t.Parallel()
	both, redis := nodes(t, nil)
	live, before := both[0].SignIn(ann), both[0].SignIn(ann)
	before.Post("/api/v1/auth/logout", nil).Want(200)
	redis.Kill()

	during := both[1].SignIn(ann)
	during.Post("/api/v1/auth/logout", nil).Want(200)
	testenv.Eventually(t, "the poll has carried it", func() bool { return both[0].Client().Bearing(during.Access).Me().Status == 401 })
	for i := range 4 {
		from(both[0]).Register(fmt.Sprint(i, ann)).Want(map[bool]int{true: 201, false: 429}[i < 3])
	}

	redis.Start()
	for _, s := range both {
		testenv.Eventually(t, "Redis is back", func() bool {
			return strings.Contains(s.Log(), "Redis is back") || !strings.Contains(s.Log(), "Redis is away")
		})
		s.Client().Bearing(before.Access).Me().Want(401)
		s.Client().Bearing(during.Access).Me().Want(401)
		s.Client().Bearing(live.Access).Me().Want(200)
	}
	both[1].Client().Exchange(live.Refresh).Want(200)
}

func TestUseIsWrittenOnlyOnceTheRowIsASixthOfTheIdleLimitBehindOrTheNodeStops(t *testing.T) {
	servertest.Run(t, Settings{"SESSION_IDLE_MINUTES": "12"}, func(t *testing.T, s *Server) {
		s.AddUser(ann)
		session, began := s.SignIn(ann), s.Clock.Now()
		wantStored := func(after time.Duration) {
			t.Helper()
			testenv.Must(t, errors.Join(s.Sessions.FlushWaking(t.Context()), s.Sessions.FlushDue(t.Context())))
			servertest.Equal(t, "the stored use", dbtest.Value[time.Time](t, s.DB, `SELECT last_active FROM sessions`).Sub(began).Round(time.Second), after)
		}
		s.Clock.Advance(time.Minute)
		session.Me().Want(200)
		wantStored(0)
		s.Clock.Advance(time.Minute)
		wantStored(time.Minute)
		s.Clock.Advance(10 * time.Second)
		session.Me().Want(200)
		wantStored(time.Minute)
		s.Restart(nil)
		wantStored(130 * time.Second)
	})
}

func TestUseOnOneNodeKeepsASessionAliveOnAnother(t *testing.T) {
	t.Parallel()
	both, _ := nodes(t, Settings{"ACCESS_TOKEN_EXPIRE_MINUTES": "30"})
	s := both[0]
	session := s.SignIn(ann)
	s.Clock.Advance(29 * time.Minute)
	session.Me().Want(200)
	s.Clock.Advance(2 * time.Minute)
	testenv.Must(t, s.Sessions.FlushWaking(t.Context()))
	both[1].Client().Exchange(session.Refresh).Want(200)
}

func TestNodesThatStartAtOnceFoundOneInstallation(t *testing.T) {
	t.Parallel()
	first, second := servertest.New(t, testenv.PostgreSQL, nil), servertest.New(t, testenv.SQLite, nil)
	first.Settings["DATABASE_URL"], first.Settings["REDIS_URL"] = testenv.PostgresURL(t), testenv.StartRedis(t).URL()
	second.Settings = maps.Clone(first.Settings)
	t.Cleanup(first.Stop)
	t.Cleanup(second.Stop)
	for _, err := range testenv.Together(2, func(i int) error { return []*Server{first, second}[i].TryStart() }) {
		testenv.Must(t, err)
	}
	servertest.Equal(t, "the tenant", first.Tenant().ID, second.Tenant().ID)
	servertest.Equal(t, "exactly one made it", first.Created != second.Created, true)
}
