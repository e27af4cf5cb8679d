package mail

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

const sendGridKey = "SG.test.key"

// sendGrid returns a sender to a mock, which checks the route and the headers
// as SendGrid does and leaves the rest to handler.
func sendGrid(t *testing.T, handler http.HandlerFunc) Sender {
	t.Helper()
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v3/mail/send", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer "+sendGridKey:
			w.WriteHeader(http.StatusUnauthorized)
		case r.Header.Get("Content-Type") != "application/json":
			w.WriteHeader(http.StatusUnsupportedMediaType)
		default:
			handler(w, r)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return newSender(t, env{"SENDGRID_URL": server.URL, "SENDGRID_API_KEY": sendGridKey, "MAIL_FROM": "Acme <id@example.com>"}, nil)
}

func TestSendGridGetsTheMailWithTrackingOff(t *testing.T) {
	var want bytes.Buffer
	equal(t, json.Compact(&want, []byte(`{
		"personalizations": [{"to": [{"email": "ann@xn--bcher-kva.example"}]}],
		"from": {"email": "id@example.com", "name": "Acme"},
		"subject": "Two lines",
		"content": [{"type": "text/plain", "value": "text"}, {"type": "text/html", "value": "html"}],
		"headers": {"Auto-Submitted": "auto-generated", "Message-ID": "\u003c42@localhost\u003e"},
		"tracking_settings": {
			"click_tracking": {"enable": false, "enable_text": false},
			"open_tracking": {"enable": false},
			"subscription_tracking": {"enable": false},
			"ganalytics": {"enable": false}
		}
	}`)), nil)

	bodies := make(chan []byte, 1)
	sender := sendGrid(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- body
		w.WriteHeader(http.StatusAccepted)
	})
	send(t, sender, Message{ID: "42", To: "ann@bücher.example", Subject: "Two\nlines", Text: "text", HTML: "html"})
	equal(t, string(<-bodies), want.String())
}

func TestOnlyABadMessageIsARejectionBySendGrid(t *testing.T) {
	for _, tc := range []struct {
		status       int
		body, reason string
		rejected     bool
	}{
		{400, `{"errors":[{"message":"Invalid address.","field":"personalizations.0.to.0.email","help":null}]}`, "email: Invalid address.", true},
		{413, "", "413", true},
		{401, `{"errors":[{"message":"Bad key ` + sendGridKey + `","field":null}]}`, "Unauthorized; Bad key [hidden]", false},
		{403, `{"errors":[{"message":"Not a verified Sender Identity.","field":"from"}]}`, "from: Not a verified", false},
		{429, "", "429", false},
		{502, "<html>", "502 Bad Gateway", false},
		{200, "<html>", "200 OK", false},
	} {
		sender := sendGrid(t, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(tc.status)
			_, _ = io.WriteString(w, tc.body)
		})
		failure(t, sender.Send(t.Context(), resetMail()), tc.reason, tc.rejected)
	}
}

func TestLostConnectionToSendGridCanBeRetried(t *testing.T) {
	sender := sendGrid(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	failure(t, sender.Send(t.Context(), resetMail()), "sending through SendGrid", false)
}
