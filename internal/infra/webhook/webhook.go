// Package webhook posts events to an endpoint of the operator's, signed as the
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
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// ErrRejected marks an answer that refuses the event itself, so that trying
// again cannot help. A refused signature and a 404 are not among them: the
// event should go out once the operator has put that right.
var ErrRejected = errors.New("the webhook refused the event")

// An Endpoint takes events of one type, whose data is a T. It is safe for
// concurrent use.
type Endpoint[T any] struct {
	hook      config.Webhook
	eventType string
	client    *http.Client
}

type payload[T any] struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      T         `json:"data"`
}

// New returns the Endpoint for events such as "sms.send", without calling it.
func New[T any](hook config.Webhook, eventType string) *Endpoint[T] {
	return &Endpoint[T]{hook: hook, eventType: eventType, client: outbound.NewClient()}
}

// Post returns nil once the endpoint has answered with a 2xx. The id stays the
// same across retries, and has no dot, which separates the signed parts.
func (e *Endpoint[T]) Post(ctx context.Context, id string, data T) error {
	// The real time, since the receiver compares it with its own.
	now := time.Now().UTC().Truncate(time.Second)
	body, err := json.Marshal(payload[T]{Type: e.eventType, Timestamp: now, Data: data})
	if err != nil {
		return fmt.Errorf("encoding %s: %w", e.eventType, err)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, e.hook.URL, bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("calling the webhook: %w", outbound.WithoutURL(err))
	}
	timestamp := strconv.FormatInt(now.Unix(), 10)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Webhook-Id", id)
	req.Header.Set("Webhook-Timestamp", timestamp)
	req.Header.Set("Webhook-Signature", sign(e.hook.Key, id, timestamp, body))

	resp, err := e.client.Do(req)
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
	case http.StatusBadRequest, http.StatusGone, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return fmt.Errorf("%w with %d %s", ErrRejected, status, http.StatusText(status))
	}
	if status/100 != 2 {
		return fmt.Errorf("the webhook answered %d %s", status, http.StatusText(status))
	}
	return nil
}
