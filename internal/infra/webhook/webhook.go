// Package webhook posts events to an endpoint, signed as the
// Standard Webhooks specification says. When to try again is decided elsewhere.
//
// No error holds the endpoint's path or query, or the body of its answer,
// which may repeat the event.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// ErrRejected marks an answer that refuses the event itself, so that trying
// again cannot help. A refused signature and a 404 are not among them: the
// event should go out once the operator has put that right.
var ErrRejected = errors.New("the webhook refused the event")

// ErrGone is the ErrRejected of an endpoint that wants no more events.
var ErrGone = fmt.Errorf("%w with 410 Gone", ErrRejected)

// An Endpoint of the operator's takes events of one type, whose data is a T. It is safe for
// concurrent use.
type Endpoint[T any] struct {
	hook      config.Webhook
	eventType string
	client    *http.Client
}

// Event is the body of a call.
type Event[T any] struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      T         `json:"data"`
}

// New returns the Endpoint for events such as "sms.send", without calling it.
func New[T any](hook config.Webhook, eventType string) *Endpoint[T] {
	return &Endpoint[T]{hook: hook, eventType: eventType, client: outbound.NewClient()}
}

// Post is Send for an event that happens now.
func (e *Endpoint[T]) Post(ctx context.Context, id string, data T) error {
	return Send(ctx, e.client, e.hook.URL, [][]byte{e.hook.Key}, id, Event[T]{e.eventType, time.Now().UTC().Truncate(time.Second), data})
}

// Send signs an event with each key, and returns nil once the endpoint has answered
// with a 2xx. The id stays the same across retries, and has no dot, which separates
// the signed parts.
func Send[T any](ctx context.Context, client *http.Client, url string, keys [][]byte, id string, event Event[T]) error {
	body, err := json.Marshal(event)
	if err != nil {
		return fmt.Errorf("encoding %s: %w", event.Type, err)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("calling the webhook: %w", outbound.WithoutURL(err))
	}
	// The real time, since the receiver compares it with its own.
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	var signatures []string
	for _, key := range keys {
		signatures = append(signatures, sign(key, id, timestamp, body))
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Webhook-Id", id)
	req.Header.Set("Webhook-Timestamp", timestamp)
	req.Header.Set("Webhook-Signature", strings.Join(signatures, " "))

	resp, err := client.Do(req)
	if err != nil {
		return fmt.Errorf("calling the webhook: %w", outbound.WithoutURL(err))
	}
	defer resp.Body.Close()
	// Read so that the connection can serve the next call.
	_, _ = io.Copy(io.Discard, resp.Body)
	return outcome(resp.StatusCode)
}

func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

func outcome(status int) error {
	switch status {
	case http.StatusGone:
		return ErrGone
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return fmt.Errorf("%w with %d %s", ErrRejected, status, http.StatusText(status))
	}
	if status/100 != 2 {
		return fmt.Errorf("the webhook answered %d %s", status, http.StatusText(status))
	}
	return nil
}
