package api_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	webhooks   = "/api/v1/admin/webhooks"
	deliveries = "/api/v1/admin/deliveries"
)

// endpoint takes webhook calls on loopback, and answers each with its status.
type endpoint struct {
	*httptest.Server
	status atomic.Int64
	calls  chan call
}

type call struct {
	header http.Header
	body   []byte
}

func startEndpoint(t *testing.T) *endpoint {
	t.Helper()
	e := &endpoint{calls: make(chan call, 100)}
	e.status.Store(http.StatusNoContent)
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.WriteHeader(int(e.status.Load()))
		e.calls <- call{r.Header, body}
	}))
	t.Cleanup(e.Close)
	return e
}

// next takes a call, which the specification's own library must accept with each secret.
func (e *endpoint) next(t *testing.T, secrets ...string) gjson.Result {
	t.Helper()
	testenv.Eventually(t, "the webhook is called", func() bool { return len(e.calls) > 0 })
	c := <-e.calls
	for _, secret := range secrets {
		receiver, err := standardwebhooks.NewWebhook(secret)
		testenv.Must(t, err)
		testenv.Must(t, receiver.Verify(c.body, c.header))
	}
	equal(t, "signatures", len(strings.Fields(c.header.Get("Webhook-Signature"))), len(secrets))
	equal(t, "Webhook-Id", c.header.Get("Webhook-Id"), gjson.GetBytes(c.body, "data.id").String())
	return gjson.ParseBytes(c.body)
}

func TestWebhookGetsItsOwnTenantsEventsSigned(t *testing.T) {
	run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server) {
		acme, e := s.AddTenant("acme"), startEndpoint(t)
		admin := acme.SignIn(root)
		made := admin.Post(webhooks, JSON{"url": e.URL, "events": []string{"login.*"}}).Want(201)
		it, secret := webhooks+"/"+made.Field("id"), made.Field("secret")
		admin.Get(it).WantField("secret", "")

		s.SignIn(ann)
		admin.Exchange(admin.Refresh).Want(200)
		session := acme.SignIn(root)
		equal(t, "the event", e.next(t, secret).Get("[type,data.tenant,data.sessionId,data.ip,data.alert]").Raw,
			fmt.Sprintf(`["login.succeeded","acme",%q,%q,false]`, session.ID, session.IP()))

		next := admin.Post(it+"/rotate-secret", nil).Want(200).Field("secret")
		admin.Post(it+"/test", nil).Want(204)
		equal(t, "the event", e.next(t, secret, next).Get("type").String(), "webhook.tested")
		s.Clock.Advance(day)
		admin = acme.SignIn(root)
		e.next(t, next)

		admin.Do("DELETE", it, nil).Want(204)
		acme.SignIn(root)
		equal(t, "calls ever queued", dbtest.Value[int](t, s.DB, `SELECT COUNT(*) FROM river_job WHERE kind = 'webhook'`), 3)
	})
}

func TestFailedWebhookCallIsListedAndTriedAgain(t *testing.T) {
	run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server) {
		admin, e := s.SignIn(root), startEndpoint(t)
		made := admin.Post(webhooks, JSON{"url": e.URL + "/a-secret-path", "events": []string{"login.succeeded"}}).Want(201)
		it, secret := webhooks+"/"+made.Field("id"), made.Field("secret")
		failures := func(want string) {
			testenv.Eventually(t, "the failures are "+want, func() bool { return admin.Get(deliveries).Field("items.#.[what,givenUp]") == want })
		}

		e.status.Store(http.StatusBadGateway)
		s.SignIn(ann)
		first := e.next(t, secret)
		failures(`[["login.succeeded",false]]`)
		equal(t, "the path is shown", strings.Contains(admin.Get(deliveries).Body+s.Log(), "a-secret-path"), false)

		// The queue tries again by itself, and a 410 then turns the webhook off.
		e.status.Store(http.StatusGone)
		equal(t, "the same event", e.next(t, secret).Raw, first.Raw)
		failures(`[["login.succeeded",true]]`)
		testenv.Eventually(t, "the webhook is disabled", func() bool { return admin.Get(it).Field("disabled") == "true" })

		e.status.Store(http.StatusOK)
		admin.Do("PATCH", it, JSON{"disabled": false}).Want(200)
		retry(t, s, admin)
		equal(t, "the same event", e.next(t, secret).Raw, first.Raw)
		failures(`[]`)
	})
}

// retry asks for the newest failed delivery to be tried again, once its last attempt is over.
func retry(t *testing.T, s *Server, admin servertest.Session) {
	t.Helper()
	testenv.Eventually(t, "no job runs", func() bool {
		return dbtest.Value[int](t, s.DB, `SELECT COUNT(*) FROM river_job WHERE state = 'running'`) == 0
	})
	admin.Post(deliveries+"/"+admin.Get(deliveries).Field("items.0.id")+"/retry", nil).Want(204)
}

func TestRejectedMailIsListedAndCanBeSentAgain(t *testing.T) {
	strict := mailtest.Start(t, mailtest.Options{RefuseRecipient: mailtest.Reply{Code: 550, Text: "5.1.1 no such mailbox here"}})
	run(t, Settings{"SMTP_URL": strict.URL()}, func(t *testing.T, s *Server) {
		s.ExpectErrors = true
		acme := s.AddTenant("acme")
		theirs, admin := acme.SignIn(root), s.SignInAsAdmin()
		for _, by := range []servertest.Session{theirs, admin} {
			by.Post(invitations, JSON{"email": bob}).Want(201)
			testenv.Eventually(t, "the mail has failed", func() bool {
				return by.Get(deliveries).Field("items.#.[kind,what,to,givenUp]") == `[["mail","invitation","`+bob+`",true]]`
			})
		}
		equal(t, "the tenant sees the relay's words", strings.Contains(theirs.Get(deliveries).Body, "no such mailbox"), false)
		equal(t, "the operator sees them", strings.Contains(admin.Get("/t/acme"+deliveries).Body, "no such mailbox"), true)

		s.Restart(Settings{"SMTP_URL": s.Relay.URL()})
		retry(t, s, admin)
		s.WaitForLink(bob, "invited to Doorward")
		testenv.Eventually(t, "it is off the list", func() bool { return admin.Get(deliveries).Field("items.#") == "0" })
	})
}

func TestWebhookCannotLeadToAPrivateAddress(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin, e := s.SignIn(root), startEndpoint(t)
		for _, url := range []string{e.URL, strings.Replace(e.URL, "http:", "https:", 1), "https://localhost/", "ftp://example.com/", "example.com", "", "https://a%ffb.invalid/"} {
			admin.Post(webhooks, JSON{"url": url, "disabled": true}).WantField("field", "url")
		}
		admin.Post(webhooks, JSON{"url": "https://example.com/", "disabled": true, "events": []string{"login.sucess"}}).WantField("field", "events")

		// What was allowed when it was saved is checked again when it is called.
		s.Restart(Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
		admin.Post(webhooks, JSON{"url": e.URL, "events": []string{"login.*"}}).Want(201)
		s.Restart(Settings{"OUTBOUND_ALLOW": ""})
		s.SignIn(ann)
		testenv.Eventually(t, "the call is refused", func() bool { return strings.Contains(admin.Get(deliveries).Field("items.0.error"), "OUTBOUND_ALLOW") })
		equal(t, "calls", len(e.calls), 0)
		equal(t, "the error has the address", strings.Contains(admin.Get(deliveries).Field("items.0.error"), "127.0.0.1"), false)
	})
}

func TestReplayLockoutAndHighRiskAreAlerts(t *testing.T) {
	const security = "security@example.com"
	runAtHome(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1", "SECURITY_EMAIL": security}, func(t *testing.T, s *Server, laptop servertest.Session) {
		e := startEndpoint(t)
		secret := s.SignIn(root).Post(webhooks, JSON{"url": e.URL, "events": []string{"alerts"}}).Want(201).Field("secret")
		alerted := func(kind, words string) {
			equal(t, "the alert", e.next(t, secret).Get("[type,data.alert]").Raw, `["`+kind+`",true]`)
			text := s.Relay.Wait(t, security, "Security alert").Text
			equal(t, "the mail says "+words, strings.Contains(text, words) && strings.Contains(text, ann), true)
		}
		// Neither a new device alone nor a lock on a name without an account is one.
		at(s.Client(), geotest.London).Login(ann, password).Want(200)
		for range 5 {
			s.Client().Login("nobody", wrong)
		}

		laptop.Exchange(laptop.Refresh).Want(200)
		laptop.Exchange(laptop.Refresh).Want(401)
		alerted("refresh.replayed", "used twice")
		at(s.Client(), geotest.Sydney).Login(ann, password).Want(200)
		alerted("risk.detected", "unlike its owner")
		for range 5 {
			s.Client().Login(ann, wrong)
		}
		alerted("account.locked", "locked")
	})
}
