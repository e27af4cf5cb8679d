// Package upstream is what the protocols of other identity providers have in common: who
// a provider says has signed in, and why an answer was not believed. Packages oauth and
// saml below it speak the protocols. What comes of an identity is not decided here.
package upstream

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
)

// Claims are all that a provider said of someone, as text. A nested claim's name has dots.
type Claims map[string][]string

// First returns the first value of the first of those claims that has one.
func (c Claims) First(names ...string) string {
	for _, name := range names {
		for _, value := range c[name] {
			if value = strings.TrimSpace(value); value != "" {
				return value
			}
		}
	}
	return ""
}

// ClaimMap names the claims or attributes that make an Identity. An empty name stands
// for the usual ones.
type ClaimMap struct {
	Subject, Email, EmailVerified, Name, Groups string
}

// Assurance is what a provider says of an address.
type Assurance int

// The assurances.
const (
	// Unstated is that of a provider that has no way to say.
	Unstated Assurance = iota
	Unverified
	// Doubtful is for an address that the provider gives and will not answer for: it was
	// verified once, but is another's to give away.
	Doubtful
	Verified
)

// Identity is someone whom a provider has signed in.
type Identity struct {
	// Issuer and Subject never change, and never come to mean someone else.
	Issuer  string
	Subject string
	// Email is as it came, and may be empty or no address at all.
	Email     string
	Assurance Assurance
	Name      string
	Groups    []string
	Claims    Claims
	// AuthenticatedAt is zero unless the provider says.
	AuthenticatedAt time.Time
	// Session is nil unless the provider takes part in signing out.
	Session *Session
}

// FoldCase gives one spelling to a subject that is an address or a UPN. It spares the
// likes of the Kelvin sign, whose lower case is another letter's.
func FoldCase(address string) string {
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); unicode.ToUpper(lower) == r {
			return lower
		}
		return r
	}, address)
}

// Session is how a SAML provider names a sign-in. Its JSON names are stored data.
type Session struct {
	NameID          string `json:"nameId"`
	Format          string `json:"format,omitempty"`
	NameQualifier   string `json:"nameQualifier,omitempty"`
	SPNameQualifier string `json:"spNameQualifier,omitempty"`
	Index           string `json:"index,omitempty"`
}

// Redirect sends a browser to a provider: by GET or, with a Form, by POST.
type Redirect struct {
	URL  string
	Form map[string]string
}

// Cause is a kind of Failure. Causes stand in the audit trail.
type Cause string

// The causes.
const (
	// Denied is a refusal by the provider, or by the person there.
	Denied Cause = "denied"
	// Unreachable is a provider that is down or slow, or may not be called.
	Unreachable Cause = "unreachable"
	// Misconfigured is for what only the connection's settings, or the provider's, can mend.
	Misconfigured Cause = "misconfigured"
	// NotAllowed is someone from outside the directories or domains that are let in.
	NotAllowed Cause = "not_allowed"

	Malformed      Cause = "malformed"
	WrongState     Cause = "wrong_state"
	WrongIssuer    Cause = "wrong_issuer"
	WrongAudience  Cause = "wrong_audience"
	WrongSignature Cause = "wrong_signature"
	WrongTime      Cause = "wrong_time"
	Replayed       Cause = "replayed"
	Unsolicited    Cause = "unsolicited"
)

// Failure is why a provider's answer was not had, or not believed.
type Failure struct {
	Cause Cause
	// Detail is a sentence for administrators. It stays in the audit trail, so it has no
	// secret, nothing about the person, and no address of this network.
	Detail string
	// Claims are those of a genuine answer that was refused for what it said or lacked.
	Claims Claims
}

func (f *Failure) Error() string { return f.Detail }

// Fail returns a Failure whose detail is one line of at most 400 characters, whatever a
// provider has put in args.
func Fail(cause Cause, format string, args ...any) *Failure {
	detail := strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, fmt.Sprintf("%.400s", fmt.Sprintf(format, args...)))
	return &Failure{Cause: cause, Detail: detail}
}

// FailureIn returns the Failure in err, or nil if there is none.
func FailureIn(err error) *Failure {
	f, _ := errors.AsType[*Failure](err)
	return f
}
