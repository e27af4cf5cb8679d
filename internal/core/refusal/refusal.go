// Package refusal is the catalogue of reasons for which Doorward says no. Codes
// are part of the public contract and never change. Any other error is a fault,
// of which a client learns nothing.
package refusal

import (
	"errors"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// Class groups refusals by what the caller can do about them.
type Class int

// The classes. The web tier gives each its HTTP status.
const (
	BadInput Class = iota
	NotSignedIn
	NotAllowed
	Missing
	Conflicting
	LockedOut
	TooMany
	TryLater
	TooBig
	TooSlow
	WrongMethod
	Broken
)

// Error is a refusal. Detail is safe to show and never repeats a secret.
type Error struct {
	Class  Class
	Code   string
	Detail string

	// Field names the input at fault, as the JSON API spells it.
	Field string
	// Unmet lists the password rules that were not met.
	Unmet []string
	// Connection is the slug of the one by which to sign in instead.
	Connection string
	// CaptchaRequired says that the next sign-in needs a CAPTCHA solution.
	CaptchaRequired bool
	LockedUntil     time.Time
	RetryAfter      time.Duration
	// Exceeded is the limit that was reached, and Counted what it counts.
	Exceeded config.Rate
	Counted  string
}

func (e *Error) Error() string { return e.Detail }

// Is matches a refusal with the catalogue entry that it was made from.
func (e *Error) Is(target error) bool {
	t, ok := target.(*Error)
	return ok && t.Code == e.Code && t.Class == e.Class
}

// From returns the refusal in err, or nil if there is none.
func From(err error) *Error {
	e, _ := errors.AsType[*Error](err)
	return e
}

// Saying returns a copy of e with a more exact detail.
func (e *Error) Saying(format string, args ...any) *Error {
	exact := *e
	exact.Detail = fmt.Sprintf(format, args...)
	return &exact
}

// Invalid refuses a field's value. problem continues a sentence that begins with
// the field's name.
func Invalid(field, problem string, args ...any) *Error {
	e := InvalidInput.Saying("%s %s.", field, fmt.Sprintf(problem, args...))
	e.Field = field
	return e
}

// Limited refuses a request past a rate limit, which counts such things as
// "login" or "registration".
func Limited(counted string, rate config.Rate, wait time.Duration) *Error {
	e := RateLimited.Saying("Too many %s attempts. Try again in %s.", counted, (wait + time.Second - 1).Truncate(time.Second))
	e.Counted, e.Exceeded, e.RetryAfter = counted, rate, wait
	return e
}
