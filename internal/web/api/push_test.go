package api_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/push/pushtest"
	"github.com/doorward-auth/doorward/internal/infra/webhook/webhooktest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

// runPushing runs a test in which Ann has a native app that approves sign-ins.
func runPushing(t *testing.T, test func(*testing.T, *Server, *servertest.Approver, *webhooktest.Receiver)) {
	t.Helper()
	run(t, nil, func(t *testing.T, s *Server) {
		hook := webhooktest.Start(t)
		s.Restart(hook.Settings("PUSH_WEBHOOK"))
		test(t, s, s.AddApprover(s.SignIn(ann), push.Target{DeviceToken: "token of the app"}), hook)
	})
}

func poll(c *servertest.Client, id string, wait int) *Response {
	return c.Post("/api/v1/auth/mfa/poll", JSON{"challengeId": id, "wait": wait})
}

// waitFor polls as a client does, until the sign-in has an outcome.
func waitFor(c *servertest.Client, id string) <-chan *Response {
	done := make(chan *Response, 1)
	go func() {
		defer close(done)
		for {
			if r := poll(c, id, 20); r.Field("requireMFA") == "" {
				done <- r
				return
			}
		}
	}()
	return done
}

func TestWebPushTellsTheDeviceWhatItNeedsAndNoMore(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		service := pushtest.Start(t)
		s.Settings["GEOIP_DB"] = geotest.File(t)
		s.Restart(service.Settings())
		subscription := service.Subscribe()
		device := s.AddApprover(s.SignIn(ann), push.Target{Subscription: &subscription})

		c := s.Client().With("X-Forwarded-For", geotest.Paris).With("User-Agent", "Enter-42-to-cancel/1.0 (Windows NT 10.0)")
		id := c.Login(ann, password).WantField("methods", `["push","recovery"]`).Challenge()
		service.FailNext(1)
		number := s.Client().Send(id, "push").Want(200).Field("number")
		poll(c, id, 0).Challenge()
		waiting := waitFor(c, id)

		message := gjson.ParseBytes(service.Wait(t, subscription))
		equal(t, "the message", message.Raw, fmt.Sprintf(`{"id":%q,"account":%q,"device":"Windows","ip":%q,"location":"Paris, France","time":%q,"expiresAt":%q}`,
			message.Get("id"), ann, geotest.Paris, s.Clock.Now().UTC().Format(time.RFC3339), s.Clock.Now().Add(5*time.Minute).UTC().Format(time.RFC3339)))
		device.Prompts().WantField("items", "["+message.Raw+"]")
		poll(s.Client(), message.Get("id").String(), 0).WantProblem(401, "invalid_challenge")

		device.Approve(number).Want(200).WantField("@ugly", `{"verdict":"approved"}`)
		equal(t, "amr", amr(<-waiting), `["pwd","swk","mfa"]`)
		poll(c, id, 0).WantProblem(401, "invalid_challenge")
	})
}

func TestApprovalOpensOnlyItsOwnSignInAlsoOnAnotherNode(t *testing.T) {
	runPushing(t, func(t *testing.T, s *Server, device *servertest.Approver, hook *webhooktest.Receiver) {
		thief, thiefs := challenge(s)
		thief.Send(thiefs, "push").Want(200)
		s.Clock.Advance(time.Second)
		c, id := challenge(s)
		number := c.Send(id, "push").Field("number")
		c.Send(id, "push").WantField("number", number)
		equal(t, "the webhook's token", gjson.GetBytes(hook.Wait(t, "push.wake").Data, "deviceToken").String(), "token of the app")

		waiting := waitFor(s.Beside().Client(), id)
		device.Approve(number).Want(200)
		(<-waiting).Want(200)
		poll(thief, thiefs, 0).Challenge()
		thief.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": thiefs, "method": "push", "code": number}).Challenge()
	})
}

func TestDenialOrAWrongNumberEndsTheAttempt(t *testing.T) {
	runPushing(t, func(t *testing.T, s *Server, device *servertest.Approver, _ *webhooktest.Receiver) {
		for _, refuse := range []func(prompt string){
			func(prompt string) {
				device.Answer(JSON{"action": "deny", "promptId": prompt}).WantField("verdict", "denied")
			},
			func(string) { device.Approve("7").WantProblem(401, "wrong_number") },
		} {
			c, id := challenge(s)
			number, waiting := c.Send(id, "push").Field("number"), waitFor(c, id)
			prompt := device.Prompts().Field("items.0.id")
			refuse(prompt)
			(<-waiting).WantProblem(401, "push_denied")
			device.Answer(JSON{"action": "approve", "promptId": prompt, "number": number}).WantProblem(401, "invalid_challenge")
			c.Send(id, "push").WantProblem(401, "push_denied")
			c.Verify(id, "000000").WantProblem(401, "push_denied")
		}
		equal(t, "denials audited", len(s.Events(audit.PushDenied)), 2)
		s.Relay.Wait(t, ann, "You denied")
	})
}

func TestOnlyTheUsersOwnDeviceCanAnswer(t *testing.T) {
	runPushing(t, func(_ *testing.T, s *Server, device *servertest.Approver, _ *webhooktest.Receiver) {
		anothers := s.AddApprover(s.SignIn(root), push.Target{DeviceToken: "another"})
		c, id := challenge(s)
		number, prompt := c.Send(id, "push").Field("number"), device.Prompts().Field("items.0.id")
		approval := func() JSON { return JSON{"action": "approve", "promptId": prompt, "number": number} }

		anothers.Prompts().WantField("items", "[]")
		anothers.Answer(approval()).WantProblem(401, "invalid_challenge")
		anothers.ID = device.ID
		anothers.Answer(approval()).WantProblem(401, "invalid_proof")
		for claim, value := range map[string]any{"aud": "https://other.example.com", "action": "list", "number": nil, "promptId": "\x00"} {
			claims := approval()
			claims[claim] = value
			device.Answer(claims).WantProblem(401, "invalid_proof")
		}
		stale := device.Sign(JSON{"action": "list", "iat": s.Clock.Now().Add(-11 * time.Minute).Unix()})
		c.Post("/api/v1/auth/push/prompts", JSON{"proof": stale}).WantProblem(401, "invalid_proof")
		poll(c, id, 0).Challenge()

		s.Clock.Advance(5 * time.Minute)
		device.Answer(approval()).WantProblem(401, "invalid_challenge")
	})
}

func TestUnansweredPromptsAreLimited(t *testing.T) {
	runPushing(t, func(_ *testing.T, s *Server, device *servertest.Approver, _ *webhooktest.Receiver) {
		var laptop *servertest.Client
		for range 6 {
			c, id := challenge(s)
			laptop = c
			device.Approve(c.Send(id, "push").Field("number")).Want(200)
			poll(c, id, 0).WantField("user.email", ann)
		}
		for _, status := range []int{200, 200, 200, 200, 200, 429} {
			c, id := challenge(s)
			c.Send(id, "push").Want(status)
		}
		laptop.Send(laptop.Login(ann, password).Challenge(), "push").Want(200)
	})
}

func TestWaitersHoldNoConnectionAndLetTheServerStop(t *testing.T) {
	runPushing(t, func(_ *testing.T, s *Server, _ *servertest.Approver, _ *webhooktest.Receiver) {
		// Twenty-four are more than either database's pool has connections.
		var answers []chan *Response
		for i := range 3 {
			email := s.AddUser(fmt.Sprintf("u%d@example.com", i)).Email
			s.AddApprover(s.SignIn(email), push.Target{DeviceToken: email})
			c := s.Client()
			id, answered := c.Login(email, password).Challenge(), make(chan *Response, 9)
			for range 9 {
				go func() { answered <- poll(c, id, 20) }()
			}
			(<-answered).WantProblem(429, "rate_limited")
			answers = append(answers, answered)
		}
		s.SignIn(root).Me().Want(200)
		s.Stop()
		for _, answered := range answers {
			for range 8 {
				(<-answered).Challenge()
			}
		}
	})
}

func TestPushEnrolmentRefusesWhatCouldNeverWork(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		// This server's settings do not allow the loopback service.
		session, subscription, key := s.SignIn(ann), pushtest.Start(t).Subscribe(), s.NewPasskey().Key
		public := jose.JSONWebKey{Key: key.Public()}
		for field, bodies := range map[string][]JSON{
			"publicKey":    {{"deviceToken": "x"}, {"deviceToken": "x", "publicKey": jose.JSONWebKey{Key: key}}, {"publicKey": JSON{"kty": "oct", "k": "AAAA"}}},
			"subscription": {{"publicKey": public}, {"publicKey": public, "subscription": subscription}, {"publicKey": public, "subscription": JSON{}}},
		} {
			for _, body := range bodies {
				session.Post("/api/v1/me/mfa/push", body).WantProblem(400, "invalid_input").WantField("field", field)
			}
		}
		session.Post("/api/v1/me/mfa/push", JSON{"publicKey": public, "deviceToken": "x"}).WantProblem(403, "method_unavailable")
		session.Me().WantField("mfaEnabled", "false")
	})
}

func TestEndpointsThatNeverAnswerHoldUpNobodyElse(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		var held, most atomic.Int64
		release := make(chan struct{})
		silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			most.Store(max(most.Load(), held.Add(1)))
			defer held.Add(-1)
			select {
			case <-release:
			case <-r.Context().Done():
			}
		}))
		defer silent.Close()
		defer close(release)
		service := pushtest.Start(t)
		s.Restart(service.Settings())

		session, subscription := s.SignIn(ann), service.Subscribe()
		subscription.Endpoint = silent.URL + "/never"
		for range 5 {
			s.AddApprover(session, push.Target{Subscription: &subscription})
		}
		session.Post("/api/v1/me/mfa/push", JSON{"publicKey": jose.JSONWebKey{Key: s.NewPasskey().Key.Public()}, "subscription": subscription}).
			WantProblem(409, "too_many_factors")
		for range 6 {
			c, id := challenge(s)
			c.Send(id, "push").Want(200)
		}

		others := service.Subscribe()
		s.AddApprover(s.SignIn(root), push.Target{Subscription: &others})
		c := s.Client()
		c.Send(c.Login(root, password).Challenge(), "push").Want(200)
		service.Wait(t, others)
		resetToken(s, root)
		// A call that has timed out may overlap the next.
		equal(t, fmt.Sprint(most.Load(), " calls at once for one user are few"), most.Load() <= 10, true)
	})
}
