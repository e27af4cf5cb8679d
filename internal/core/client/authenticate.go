package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	josejwt "github.com/go-jose/go-jose/v4/jwt"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// AssertionType is that of private_key_jwt (RFC 7523).
	AssertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	// assertionLasts bounds how long an assertion must be remembered.
	assertionLasts = time.Hour
	leeway         = time.Minute
	maxKeys        = 10
)

// errUnknown is the same for a client that is not there and for a wrong secret.
var errUnknown = refusal.InvalidClient.Saying("The client is unknown or disabled, or its credentials are missing or wrong.")

// Credentials are what a request shows of its client.
type Credentials struct {
	ID string
	// Secrets are the ways to read the one that was sent.
	Secrets   []string
	Assertion string
	// Endpoint is the address that was called.
	Endpoint string
}

// Authenticate returns the client whose credentials those are. Failures count, by address
// and client, and past the limit the right secret is refused too.
func (s *Store) Authenticate(ctx context.Context, c caller.Caller, given Credentials) (*Client, error) {
	found, err := s.authenticate(ctx, c, given)
	if err == nil {
		return found, nil
	}
	e := audit.Event{Type: audit.ClientRefused}
	if found != nil {
		e.Detail = "client: " + found.ID + "; " + err.Error()
	}
	return nil, s.audit.Refused(ctx, c, e, err)
}

func (s *Store) authenticate(ctx context.Context, c caller.Caller, given Credentials) (*Client, error) {
	t := c.Tenant
	var a *assertion
	if given.Assertion != "" {
		var err error
		if a, err = parseAssertion(given.Assertion); err != nil {
			return nil, refusal.InvalidClient.Saying("client_assertion %s.", err)
		}
		given.ID = cmp.Or(given.ID, a.Subject)
	}
	found, err := s.InUse(ctx, t, given.ID)
	switch {
	case errors.Is(err, ErrNotFound):
		return nil, errUnknown
	case err != nil:
		return nil, err
	case found.Public && a == nil && len(given.Secrets) == 0:
		return found, nil
	}
	rate, key := t.Policy.Limits.Guesses, c.Source()+" "+found.Row
	if left, wait := s.guesses.Left(rate, key); left == 0 {
		return found, refusal.Limited("client authentication", rate, wait)
	}
	// Each assertion is stored, and anyone can have such a client.
	if rate := t.Policy.Limits.RefreshSession; a != nil && found.SelfRegistered {
		if wait := s.assertions.Spend(rate, c.Source()); wait > 0 {
			return found, refusal.Limited("client authentication", rate, wait)
		}
	}
	switch {
	case a != nil && len(given.Secrets) == 0 && !found.Public && !found.HasSecret():
		err = s.checkAssertion(ctx, t, found, a, given.Endpoint)
	case a != nil || !slices.ContainsFunc(given.Secrets, func(secret string) bool { return found.hasSecret(t, secret, s.now()) }):
		err = errUnknown
	}
	if errors.Is(err, refusal.InvalidClient) {
		s.guesses.Spend(rate, key)
	}
	return found, err
}

type assertion struct {
	josejwt.Claims
	token jwt.Foreign
}

func parseAssertion(text string) (*assertion, error) {
	token, err := jwt.ParseForeign(text)
	if err != nil {
		return nil, err
	}
	a := &assertion{token: token}
	return a, token.Peek(&a.Claims)
}

func (s *Store) checkAssertion(ctx context.Context, t *tenant.Tenant, c *Client, a *assertion, endpoint string) error {
	if err := s.checkSignature(ctx, t, c, a.token); err != nil {
		return err
	}
	now, wrong := s.now(), ""
	switch {
	case a.Issuer != c.ID || a.Subject != c.ID:
		wrong = "needs the client's id as iss and sub"
	// One for several audiences could be replayed here by another of them.
	case len(a.Audience) == 0 || slices.ContainsFunc(a.Audience, func(aud string) bool {
		return aud != t.Issuer() && aud != t.URL("/oauth/token") && aud != endpoint
	}):
		wrong = "needs the issuer as its only aud"
	case a.ID == "" || a.Expiry == nil || a.Expiry.Time().After(now.Add(assertionLasts+leeway)):
		wrong = "needs a jti, and an exp within an hour"
	case a.ValidateWithLeeway(josejwt.Expected{Time: now}, leeway) != nil:
		wrong = "has expired, or is not good yet"
	}
	if wrong != "" {
		return refusal.InvalidClient.Saying("client_assertion %s.", wrong)
	}
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if first, err := challenge.FirstUse(ctx, tx, t, challenge.ClientAssertion, c.Row+" "+a.ID, a.Expiry.Time().Add(leeway), now); err != nil || first {
			return err
		}
		return refusal.InvalidClient.Saying("client_assertion has been used before.")
	})
}

func (s *Store) checkSignature(ctx context.Context, t *tenant.Tenant, c *Client, token jwt.Foreign) error {
	signs := func(key jose.JSONWebKey) bool {
		return (token.Header.KeyID == "" || key.KeyID == "" || key.KeyID == token.Header.KeyID) && token.SignedBy(&key)
	}
	fetch := func(ctx context.Context) ([]jose.JSONWebKey, error) {
		document, err := upstream.Fetch(ctx, s.outward.Client, "the client's keys", c.JWKSURI, nil)
		if err != nil {
			return nil, err
		}
		return parseKeys(document)
	}
	var known []jose.JSONWebKey
	var err error
	if c.JWKSURI == "" {
		known, err = parseKeys([]byte(c.JWKS))
	} else if known, err = s.keys.Get(ctx, t.ID+c.JWKSURI, fetch); err == nil && !slices.ContainsFunc(known, signs) {
		known, err = s.keys.Renew(ctx, t.ID+c.JWKSURI, fetch)
	}
	switch {
	case err != nil:
		return refusal.InvalidClient.Saying("The client's keys could not be had from its jwksUri.")
	case !slices.ContainsFunc(known, signs):
		return errUnknown
	}
	return nil
}

// parseKeys returns the keys of a JWKS that can sign. Its error continues a sentence.
func parseKeys(document []byte) ([]jose.JSONWebKey, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if len(document) > maxJWKS || json.Unmarshal(document, &set) != nil || len(set.Keys) > maxKeys {
		return nil, fmt.Errorf(`must be JSON such as {"keys": […]}, of up to %d KiB and %d keys`, maxJWKS>>10, maxKeys)
	}
	var usable []jose.JSONWebKey
	for _, raw := range set.Keys {
		// A kind of key that is unknown here does not spoil the others (RFC 7517, section 5).
		var key jose.JSONWebKey
		switch {
		case key.UnmarshalJSON(raw) != nil:
		case !key.IsPublic():
			return nil, errors.New("has a private key; give only the public halves")
		case jwt.Usable(&key):
			usable = append(usable, key)
		}
	}
	if len(usable) == 0 {
		return nil, errors.New("has no key for signatures: EC, Ed25519, or RSA of 2,048 to 8,192 bits")
	}
	return usable, nil
}
