package verify_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/verify"
)

func TestARevocationStopsItsTokensAndNoOthers(t *testing.T) {
	for _, c := range []struct {
		kind, id string
		spared   func(*payload)
	}{
		{"session", "s1", func(p *payload) { p.Ver = 2 }},
		{"session", "s1", func(p *payload) { p.SID = "" }},
		{"client", "c1", func(p *payload) { p.ClientVer = 2 }},
		{"grant", "g1", func(p *payload) { p.GID = "g2" }},
		{"token", "t1", func(p *payload) { p.ID = "t2" }},
	} {
		inBubble(t, func(w *world) {
			w.start()
			token := w.token()
			w.expect(token, nil)
			w.send(revoked(c.kind, c.id, 2, time.Hour))
			w.expect(token, verify.ErrRevoked)
			w.expect(w.token(c.spared), nil)
		})
	}
}

func TestRepeatedEntriesMergeAndAreForgottenInTheEnd(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		w.send(revoked("session", "s1", 2, 10*time.Minute) + revoked("session", "s1", 1, time.Minute))
		w.pass(15 * time.Minute)
		w.expect(w.token(), verify.ErrRevoked)
		w.pass(2 * time.Minute)
		w.expect(w.token(), nil)
	})
}

func TestUnknownKindsAndEventsAreIgnored(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		w.send(": hello\n\nevent: new\ndata: ?\n\nevent: revoked\r\ndata: {\"id\":[1],\r\ndata:\"kind\":\"new\"}\r\n\r\n")
		w.expect(w.token(), nil)
		equal(t, "subscriptions", len(w.subscriptions), 1)
	})
}

func TestAnEndedStreamResumesAtOnceAfterTheLastWholeEvent(t *testing.T) {
	for _, last := range []string{"event: revoked\nid: 8\ndata: {}\n", "event: revoked\nid: 8\ndata: {\n\n"} {
		inBubble(t, func(w *world) {
			w.config.ClientID, w.config.ClientSecret = "a:b", "c d+"
			w.start()
			w.send(revoked("token", "t1", 0, time.Hour) + last)
			if len(w.subscriptions) == 1 {
				w.send(hangUp)
			}
			equal(t, "Last-Event-ID", w.subscriptions[1].Get("Last-Event-ID"), "7")
			id, secret, _ := (&http.Request{Header: w.subscriptions[1]}).BasicAuth()
			equal(t, "credentials", id+" "+secret, "a%3Ab c+d%2B")
			w.expect(w.token(), verify.ErrRevoked)
		})
	}
}

func TestALostFeedFailsAsConfigured(t *testing.T) {
	for policy, want := range map[verify.FeedPolicy]error{verify.FailClosed: verify.ErrUnavailable, verify.FailOpen: nil} {
		inBubble(t, func(w *world) {
			w.config.WhenFeedLost = policy
			w.start()
			token := w.token()
			w.loseFeed()
			w.pass(30 * time.Second)
			w.expect(token, nil)
			w.pass(time.Second)
			w.expect(token, want)
			equal(t, "it backs off", len(w.subscriptions) < 25, true)
			w.change(func() { w.feedStatus = 0 })
			w.pass(4 * time.Second)
			w.expect(token, nil)
		})
	}
}

func TestOnlySyncedIsASignOfHealth(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		for range 4 {
			w.pass(10 * time.Second)
			w.send(revoked("token", "t2", 0, time.Hour))
		}
		w.expect(w.token(), verify.ErrUnavailable)
		equal(t, "subscriptions", len(w.subscriptions), 1)
	})
}

func TestFirstRequestsWaitForTheBacklogButNotForLong(t *testing.T) {
	inBubble(t, func(w *world) {
		w.backlog = ": wait\n\n"
		w.start()
		time.AfterFunc(time.Second, func() { w.events <- revoked("token", "t1", 0, time.Hour) + synced("k1") })
		w.expect(w.token(), verify.ErrRevoked)
		w.start()
		w.expect(w.token(), verify.ErrUnavailable)
	})
}

func TestSuspensionRefusesTokensEvenWhenFailingOpen(t *testing.T) {
	inBubble(t, func(w *world) {
		const suspended = "event: suspended\ndata: {}\n\n"
		w.config.WhenFeedLost = verify.FailOpen
		w.start()
		token := w.token()
		w.expect(token, nil)
		w.change(func() { w.backlog = suspended })
		w.send(suspended)
		w.pass(time.Minute)
		w.expect(token, verify.ErrUnavailable)
		w.change(func() { w.backlog = synced("k1") })
		w.pass(4 * time.Second)
		w.expect(token, nil)
	})
}

func TestASilentStreamIsDropped(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		w.pass(15 * time.Second)
		equal(t, "subscriptions", len(w.subscriptions), 2)
	})
}

func TestRetryAfterIsObeyed(t *testing.T) {
	inBubble(t, func(w *world) {
		w.feedStatus = http.StatusTooManyRequests
		w.start()
		w.pass(19 * time.Second)
		w.change(func() { equal(t, "subscriptions", len(w.subscriptions), 1) })
		w.pass(time.Second)
		equal(t, "subscriptions", len(w.subscriptions), 2)
	})
}
