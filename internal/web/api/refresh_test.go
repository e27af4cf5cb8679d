package api_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	retryKey = "0123456789abcdef"
	day      = 24 * time.Hour
)

func successors(answers []*Response) map[string]int {
	counts := map[string]int{}
	for _, r := range answers {
		if r.Status == 200 {
			counts[r.Field("refreshToken")]++
		}
	}
	return counts
}

func TestParallelRefreshesYieldOneSuccessor(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		answers := testenv.Together(50, func(int) *Response { return session.Exchange(session.Refresh) })
		equal(t, "refreshes that passed", servertest.Statuses(answers)[200], 1)
		equal(t, "replays audited", len(s.Events(audit.TokenReplayed)), 1)
	})
}

func TestParallelRetriesOfOneHolderAllGetTheSameSuccessor(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		byKey, byCookie := s.SignIn(ann), s.SignIn(ann)
		login := s.Client().Login(ann, password)
		tabs := byCookie.WithoutCookies().With("Sec-Fetch-Site", "same-origin").
			With("Cookie", "refreshToken="+byCookie.Refresh+"; doorward_device="+login.Cookie("doorward_device").Value)

		for name, refresh := range map[string]func(int) *Response{
			"an idempotency key": func(int) *Response { return byKey.With("Idempotency-Key", retryKey).Exchange(byKey.Refresh) },
			"a browser's tabs":   func(int) *Response { return tabs.Post("/api/v1/auth/refresh", nil) },
		} {
			got := successors(testenv.Together(50, refresh))
			equal(t, "successors with "+name, len(got), 1)
			for successor, n := range got {
				equal(t, "answers with "+name, n, 50)
				s.Client().Exchange(successor).Want(200)
			}
		}
	})
}

func TestReplayedRefreshTokenEndsItsSessionAndNoOther(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		first, phone := s.SignIn(ann), s.SignIn(ann)
		newest := first
		for range 3 {
			newest = newest.SessionOf(newest.Exchange(newest.Refresh))
		}
		equal(t, "rows after three refreshes of two sessions", s.Rows("token_families"), 2)

		thief := s.Client()
		refused := thief.Exchange(first.Refresh).WantProblem(401, "token_reused")
		equal(t, "cookies", refused.Header.Get("Set-Cookie"), "")
		newest.WantEnded()
		first.Me().Want(401)
		phone.Me().Want(200)
		phone.Exchange(phone.Refresh).Want(200)
		s.Relay.Wait(t, ann, "signed out to protect")
		equal(t, "the audited address", s.Events(audit.TokenReplayed)[0].IP, thief.IP())
	})
}

func TestRetryIsForgivenOnlyWithTheSameProof(t *testing.T) {
	type send func(servertest.Session) *Response
	withKey := func(key string) send {
		return func(s servertest.Session) *Response { return s.With("Idempotency-Key", key).Exchange(s.Refresh) }
	}
	asCookie := func(fetchSite, device string) send {
		return func(s servertest.Session) *Response {
			return s.WithoutCookies().With("Sec-Fetch-Site", fetchSite).
				With("Cookie", "refreshToken="+s.Refresh+"; doorward_device="+device+"."+device).Post("/api/v1/auth/refresh", nil)
		}
	}
	inBody := func(s servertest.Session) *Response {
		return s.With("Sec-Fetch-Site", "same-origin").Exchange(s.Refresh)
	}
	browser, otherBrowser := asCookie("same-origin", retryKey), asCookie("same-origin", retryKey+"2")

	run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		for name, c := range map[string]struct {
			first, again send
			after        time.Duration
			status       int
		}{
			"the same key, a day later":       {withKey(retryKey), withKey(retryKey), day, 200},
			"another key":                     {withKey(retryKey), withKey(retryKey + "2"), 0, 401},
			"a short key":                     {withKey(retryKey[1:]), withKey(retryKey[1:]), 0, 401},
			"no proof either time":            {withKey(""), withKey(""), 0, 401},
			"the same browser":                {browser, browser, time.Minute, 200},
			"the same browser, too late":      {browser, browser, time.Minute + time.Second, 401},
			"another browser":                 {browser, otherBrowser, 0, 401},
			"a cookie jar that is no browser": {asCookie("", retryKey), asCookie("", retryKey), 0, 401},
			"a browser without a device":      {asCookie("same-origin", ""), asCookie("same-origin", ""), 0, 401},
			"a browser's token in the body":   {inBody, inBody, 0, 401},
		} {
			session := s.SignIn(ann)
			successor := c.first(session).Want(200).Field("refreshToken")
			s.Clock.Advance(c.after)
			again := c.again(session)
			equal(t, name, again.Status, c.status)
			equal(t, name+": the same successor", again.Field("refreshToken") == successor, c.status == 200)
			equal(t, name+": the successor", session.Exchange(successor).Status, c.status)
		}
	})
}

func TestProofIsSpentOnceTheSuccessorIsUsed(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		holder := session.With("Idempotency-Key", retryKey)
		holder.Exchange(holder.Exchange(session.Refresh).Field("refreshToken")).Want(200)
		holder.Exchange(session.Refresh).WantProblem(401, "token_reused")
	})
}

func TestGracePeriodForgivesWithoutProof(t *testing.T) {
	run(t, Settings{"REFRESH_REUSE_GRACE_SECONDS": "10"}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		successor := session.Exchange(session.Refresh).Field("refreshToken")
		s.Clock.Advance(10 * time.Second)
		s.Client().Exchange(session.Refresh).Want(200).WantField("refreshToken", successor)
		s.Clock.Advance(time.Second)
		s.Client().Exchange(session.Refresh).WantProblem(401, "token_reused")
	})
}

func TestWithoutRotationTheSameTokenComesBack(t *testing.T) {
	run(t, Settings{"REFRESH_TOKEN_ROTATE": "false"}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		for range 2 {
			s.Clock.Advance(day)
			session.Exchange(session.Refresh).Want(200).WantField("refreshToken", session.Refresh)
		}
	})
}

func TestBoundRefreshIsRefusedElsewhereAndNotSpent(t *testing.T) {
	for bind, header := range map[string]string{"user-agent": "User-Agent", "ip": "X-Forwarded-For"} {
		t.Run(bind, func(t *testing.T) {
			run(t, Settings{"REFRESH_BIND": bind}, func(_ *testing.T, s *Server) {
				session := s.SignIn(ann)
				session.With(header, "192.0.2.1").Exchange(session.Refresh).WantProblem(401, "invalid_token")
				session.Exchange(session.Refresh).Want(200)
			})
		})
	}
}

func TestBadRefreshTokensAreLimitedAndHoldUpNoGoodOne(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		for range 10 {
			session.Exchange("a guess").WantProblem(401, "invalid_token")
		}
		session.Exchange("a guess").WantProblem(429, "rate_limited")
		for range 60 {
			session = session.SessionOf(session.Exchange(session.Refresh))
		}
		session.Exchange(session.Refresh).WantProblem(429, "rate_limited")
		s.Clock.Advance(time.Minute)
		session.Exchange(session.Refresh).Want(200)
	})
}

func TestSessionEndsAWeekAfterItsLastRefreshOrAMonthAfterSignIn(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		left, used := s.SignIn(ann), s.SignIn(ann)
		s.Clock.Advance(15*time.Minute - time.Second)
		used.Me().Want(200)
		s.Clock.Advance(time.Second)
		used.Me().WantProblem(401, "invalid_token")

		for range 4 {
			s.Clock.Advance(6 * day)
			used = used.SessionOf(used.Exchange(used.Refresh))
		}
		left.WantEnded()
		s.Clock.Advance(6*day - 16*time.Minute)
		used = used.SessionOf(used.Exchange(used.Refresh).WantField("expiresIn", "60"))
		s.Clock.Advance(time.Minute)
		used.WantEnded()
	})
}

func TestSessionThatIsNotRememberedEndsWhenIdle(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		c := s.Client()
		session := c.SessionOf(c.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "rememberMe": false}))
		s.Clock.Advance(14 * time.Minute)
		session.Me().Want(200)
		s.Restart(nil)
		s.Clock.Advance(29 * time.Minute)
		session = session.SessionOf(session.Exchange(session.Refresh))
		s.Clock.Advance(30 * time.Minute)
		session.WantEnded()
	})
}

func TestIdleSettingHoldsForEverySessionAndShortensTokens(t *testing.T) {
	run(t, Settings{"SESSION_IDLE_MINUTES": "0.5"}, func(_ *testing.T, s *Server) {
		c := s.Client()
		session := c.SessionOf(c.Login(ann, password).WantField("expiresIn", "30"))
		s.Clock.Advance(30 * time.Second)
		session.WantEnded()
	})
}
