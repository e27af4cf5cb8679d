// Package pushtest runs a push service on loopback for tests, and plays the
// browser behind it. It checks who sent a message as RFC 8292 says and decrypts
// it as RFC 8291 says, sharing no code with the sender.
package pushtest

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/outbound/outboundtest"
	"github.com/doorward-auth/doorward/internal/infra/push"
)

const maxBodyBytes = 4096

var b64 = base64.RawURLEncoding

// A Message is one that the service accepted.
type Message struct {
	Endpoint string
	Payload  []byte
	TTL      time.Duration
	Urgency  string
	// Key is the sender's public VAPID key in base64url, and Subject its contact.
	Key, Subject string
}

// A Service is a running push service. FailNext and Count come from its Server.
type Service struct {
	*outboundtest.Server[Message]
	t testing.TB

	mu sync.Mutex
	// browsers are found by their endpoint.
	browsers map[string]browser
}

// Start runs a Service until the test ends. A malformed message fails the test.
func Start(t testing.TB) *Service {
	s := &Service{t: t, browsers: map[string]browser{}}
	s.Server = outboundtest.Start(t, s.handle)
	return s
}

// Settings returns the setting that lets a server call the service.
func (s *Service) Settings() map[string]string {
	return map[string]string{"OUTBOUND_ALLOW": "127.0.0.1"}
}

// Subscribe returns the subscription of a new browser.
func (s *Service) Subscribe() push.Subscription {
	key, err := ecdh.P256().GenerateKey(rand.Reader)
	if err != nil {
		s.t.Fatal(err)
	}
	b := browser{key: key, auth: []byte(rand.Text()[:16])}
	endpoint := s.URL() + "/push/" + rand.Text()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.browsers[endpoint] = b
	return push.Subscription{Endpoint: endpoint, Keys: push.Keys{P256dh: b64.EncodeToString(key.PublicKey().Bytes()), Auth: b64.EncodeToString(b.auth)}}
}

// Unsubscribe makes the service answer 410 for sub.
func (s *Service) Unsubscribe(sub push.Subscription) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.browsers, sub.Endpoint)
}

// Wait takes the oldest message to sub, and returns its payload. It fails the
// test if none comes in 60 s.
func (s *Service) Wait(t testing.TB, sub push.Subscription) []byte {
	t.Helper()
	return s.WaitMessage(t, sub).Payload
}

// WaitMessage is Wait for the whole message.
func (s *Service) WaitMessage(t testing.TB, sub push.Subscription) Message {
	t.Helper()
	return s.Take(t, func(m Message) bool { return m.Endpoint == sub.Endpoint })
}

func (s *Service) handle(w http.ResponseWriter, r *http.Request) (Message, bool) {
	origin := "http://" + r.Host
	s.mu.Lock()
	b, subscribed := s.browsers[origin+r.URL.Path]
	s.mu.Unlock()
	if !subscribed {
		w.WriteHeader(http.StatusGone)
		return Message{}, false
	}

	body, err := io.ReadAll(io.LimitReader(r.Body, maxBodyBytes+1))
	if err != nil {
		// The sender hung up, as a server that is stopping does.
		return Message{}, false
	}
	m, err := read(r, body, origin, b)
	if err != nil {
		s.t.Errorf("the push service refused a message: %v", err)
		w.WriteHeader(http.StatusBadRequest)
		return Message{}, false
	}
	w.WriteHeader(http.StatusCreated)
	return m, true
}

func read(r *http.Request, body []byte, origin string, b browser) (Message, error) {
	ttl, err := strconv.ParseUint(r.Header.Get("TTL"), 10, 31)
	if err != nil {
		return Message{}, fmt.Errorf("its TTL: %w", err)
	}
	if r.Method != http.MethodPost || r.Header.Get("Content-Encoding") != "aes128gcm" || len(body) > maxBodyBytes {
		return Message{}, errors.New("it is not a POST of at most 4,096 bytes in aes128gcm")
	}
	m := Message{Endpoint: origin + r.URL.Path, TTL: time.Duration(ttl) * time.Second, Urgency: r.Header.Get("Urgency")}
	if m.Key, m.Subject, err = verifyVAPID(r.Header.Get("Authorization"), origin, time.Now()); err != nil {
		return Message{}, err
	}
	m.Payload, err = b.decrypt(body)
	return m, err
}
