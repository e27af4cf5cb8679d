// Package verify protects a Go service with Doorward's access tokens.
//
// A [Verifier] checks a token's signature, issuer, audience and expiry without
// asking the server, and follows the server's revocation feed, so that a logout
// stops the token here too. When it has lost the feed it refuses every token,
// unless [Config.WhenFeedLost] says otherwise.
package verify

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Every error of [Verifier.Verify] matches one of these with [errors.Is].
var (
	// ErrInvalid means that the token is not one of the issuer's for this
	// audience, or that its key is not in use.
	ErrInvalid = errors.New("verify: the token is invalid")
	// ErrExpired means that the token's time is over.
	ErrExpired = errors.New("verify: the token has expired")
	// ErrRevoked means that the token, or its session, grant or client, was revoked.
	ErrRevoked = errors.New("verify: the token was revoked")
	// ErrUnavailable means that the token may be good, but the Verifier cannot
	// vouch for it now. It is no reason to sign anybody out.
	ErrUnavailable = errors.New("verify: tokens cannot be checked now")
)

// A Verifier checks the access tokens of one issuer for one audience. Make one
// with [New] and share it: it is safe for concurrent use, and holds a connection.
type Verifier struct {
	config Config
	keys   *keySet
	ledger *ledger
	seen   tokenCache
	proofs replayCache
}

// New returns a Verifier that follows the revocation feed until ctx ends, after
// which the feed counts as lost. It fails only for a bad Config: if the server is
// down, it keeps trying in the background.
func New(ctx context.Context, config Config) (*Verifier, error) {
	if err := config.check(); err != nil {
		return nil, fmt.Errorf("verify: %w", err)
	}
	config = config.withDefaults()
	v := &Verifier{config: config, keys: &keySet{config: config}, ledger: newLedger(config)}
	go (&feed{config: config, ledger: v.ledger}).follow(ctx)
	return v, nil
}

// Verify checks a bearer token that came another way than [Verifier.Require]
// expects, such as in gRPC metadata. The claims are the caller's own copy.
// A token bound to a DPoP key is invalid here, since it comes without a proof.
func (v *Verifier) Verify(ctx context.Context, token string) (*Claims, error) {
	t, err := v.checkBearer(ctx, token)
	if err != nil {
		return nil, err
	}
	return t.claims(), nil
}

func (v *Verifier) checkBearer(ctx context.Context, raw string) (*accessToken, error) {
	t, err := v.check(ctx, raw)
	if err != nil {
		return nil, err
	}
	if t.Confirmation != nil {
		return nil, invalid("it is bound to a key, and needs a DPoP proof")
	}
	return t, nil
}

// check remembers only what cannot change about a token: that it was signed, and
// what it says. The rest is asked each time, and no refusal is remembered.
func (v *Verifier) check(ctx context.Context, raw string) (*accessToken, error) {
	if len(raw) > maxToken {
		return nil, invalid("it is too long")
	}
	if err := v.ledger.vouch(ctx); err != nil {
		return nil, err
	}
	t, err := v.signed(ctx, raw)
	if err != nil {
		return nil, err
	}
	if err := t.checkTime(time.Now()); err != nil {
		return nil, err
	}
	if v.ledger.revokes(t) {
		return nil, ErrRevoked
	}
	return t, nil
}

// signed returns what a token says, if a key that is still in use signed it.
func (v *Verifier) signed(ctx context.Context, raw string) (*accessToken, error) {
	if t := v.seen.get(raw); t != nil {
		_, err := v.key(ctx, t.keyID)
		return t, err
	}
	t, err := v.parse(ctx, raw)
	if err != nil {
		return nil, err
	}
	v.seen.put(raw, t)
	return t, nil
}

func invalid(why string) error { return fmt.Errorf("%w: %s", ErrInvalid, why) }

func unavailable(why string) error { return fmt.Errorf("%w: %s", ErrUnavailable, why) }
