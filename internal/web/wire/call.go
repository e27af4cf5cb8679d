package wire

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// retrySoon is the wait suggested where nobody knows a better one.
const retrySoon = 2 * time.Second

// Call is one request and its answer.
type Call struct {
	W      http.ResponseWriter
	R      *http.Request
	Caller caller.Caller

	front *Front
	// base is the address that the tenant was reached by.
	base *url.URL
	// device is the device cookie that the answer sets.
	device string
}

// Context returns the request's context.
func (c *Call) Context() context.Context { return c.R.Context() }

// Tenant returns the tenant that the request is for.
func (c *Call) Tenant() *tenant.Tenant { return c.Caller.Tenant }

// Bearer returns the token in the Authorization header, or "".
func (c *Call) Bearer() string { return BearerIn(c.R.Header.Get("Authorization")) }

// BearerIn returns the token in a value like "Bearer TOKEN", or "".
func BearerIn(value string) string {
	scheme, token, _ := strings.Cut(value, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// Refusal returns what the client is to be told of err, and sets Retry-After if
// that calls for it. A fault is logged, and the client learns only its kind.
func (c *Call) Refusal(err error) *refusal.Error {
	r := refusal.From(err)
	switch {
	case r != nil:
	case errors.Is(err, password.ErrBusy):
		r = refusal.Busy
	// A client that hung up is no fault of the server's, and an outage is logged once.
	case c.Context().Err() != nil, errors.Is(err, db.ErrDown):
		r = refusal.Unavailable
	default:
		c.front.log.ErrorContext(c.Context(), "a request failed", "route", c.R.Pattern, "error", err)
		if r = refusal.Internal; errors.Is(err, db.ErrUnavailable) {
			r = refusal.Unavailable
		}
	}
	if r.Class == refusal.LockedOut || r.Class == refusal.TooMany || r.Class == refusal.TryLater {
		wait := r.RetryAfter
		if wait <= 0 {
			wait = retrySoon
		}
		c.W.Header().Set("Retry-After", strconv.Itoa(int((wait+time.Second-1)/time.Second)))
	}
	return r
}

// Status returns the HTTP status of a refusal.
func Status(r *refusal.Error) int {
	return [...]int{
		refusal.BadInput:    http.StatusBadRequest,
		refusal.NotSignedIn: http.StatusUnauthorized,
		refusal.NotAllowed:  http.StatusForbidden,
		refusal.Missing:     http.StatusNotFound,
		refusal.WrongMethod: http.StatusMethodNotAllowed,
		refusal.TooSlow:     http.StatusRequestTimeout,
		refusal.Conflicting: http.StatusConflict,
		refusal.TooBig:      http.StatusRequestEntityTooLarge,
		refusal.LockedOut:   http.StatusLocked,
		refusal.TooMany:     http.StatusTooManyRequests,
		refusal.Broken:      http.StatusInternalServerError,
		refusal.TryLater:    http.StatusServiceUnavailable,
	}[r.Class]
}

// WriteJSON answers with body, as application/json unless a type is set already.
func (c *Call) WriteJSON(status int, body any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	if c.W.Header().Get("Content-Type") == "" {
		c.W.Header().Set("Content-Type", "application/json")
	}
	c.W.WriteHeader(status)
	// A write fails only when there is nobody left to tell.
	_, _ = c.W.Write(append(encoded, '\n'))
	return nil
}

// Time returns a time as answers show it: in UTC, and no finer than it is stored.
func Time(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }

// Abort gives up on an answer that has begun. It breaks the connection, so that
// the client cannot take a part for the whole, and does not return.
func (c *Call) Abort(err error) {
	if c.Context().Err() == nil {
		c.front.log.ErrorContext(c.Context(), "an answer was cut short", "route", c.R.Pattern, "error", err)
	}
	panic(http.ErrAbortHandler)
}
