// Package webhooktest runs a webhook receiver on loopback for tests. It checks
// each call as Standard Webhooks tells receivers to, with code of its own.
package webhooktest

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/outbound/outboundtest"
)

const tolerance = 5 * time.Minute

// An Event is a call whose signature was good.
type Event struct {
	ID        string          `json:"-"`
	Type      string          `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      json.RawMessage `json:"data"`
}

// A Receiver is a running webhook endpoint.
type Receiver struct {
	*outboundtest.Server[Event]
	key []byte
}

// Start runs a Receiver until the test ends.
func Start(t testing.TB) *Receiver {
	r := &Receiver{key: []byte(rand.Text())}
	r.Server = outboundtest.Start(t, r.handle)
	return r
}

// Settings returns the URL and secret of hook, which is "SMS_WEBHOOK" or "PUSH_WEBHOOK".
func (r *Receiver) Settings(hook string) map[string]string {
	return map[string]string{
		hook + "_URL":    r.URL() + "/hook",
		hook + "_SECRET": "whsec_" + base64.StdEncoding.EncodeToString(r.key),
	}
}

// Wait takes the oldest event of a type. It fails the test if none comes in 60 s.
func (r *Receiver) Wait(t testing.TB, eventType string) Event {
	t.Helper()
	return r.Take(t, func(e Event) bool { return e.Type == eventType })
}

func (r *Receiver) handle(w http.ResponseWriter, req *http.Request) (Event, bool) {
	event := Event{ID: req.Header.Get("Webhook-Id")}
	body, err := io.ReadAll(req.Body)
	switch {
	case req.Method != http.MethodPost || req.URL.Path != "/hook":
		w.WriteHeader(http.StatusNotFound)
	case err != nil || !r.signed(req.Header, body):
		w.WriteHeader(http.StatusUnauthorized)
	case req.Header.Get("Content-Type") != "application/json" || json.Unmarshal(body, &event) != nil:
		w.WriteHeader(http.StatusBadRequest)
	default:
		w.WriteHeader(http.StatusNoContent)
		return event, true
	}
	return event, false
}

func (r *Receiver) signed(header http.Header, body []byte) bool {
	id := header.Get("Webhook-Id")
	sent, err := strconv.ParseInt(header.Get("Webhook-Timestamp"), 10, 64)
	if id == "" || err != nil || time.Since(time.Unix(sent, 0)).Abs() > tolerance {
		return false
	}
	mac := hmac.New(sha256.New, r.key)
	mac.Write(fmt.Appendf(nil, "%s.%d.%s", id, sent, body))
	return slices.Contains(strings.Fields(header.Get("Webhook-Signature")), "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}
