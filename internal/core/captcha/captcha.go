// Package captcha makes guessing cost the guesser, with ALTCHA's proof of work.
// It needs no outside service, and asks nothing of the person's eyes or ears.
// Handing out a challenge stores nothing; a solution works once.
package captcha

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"strconv"
	"time"

	"github.com/altcha-org/altcha-lib-go"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// MaxSolution is the longest solution accepted, in characters.
	MaxSolution = 2048

	lifetime = 10 * time.Minute
	// maxNumber makes a browser try 50,000 hashes on average.
	maxNumber = 100_000
)

// Challenge is a puzzle in ALTCHA's format: find the number that, written after
// the salt, hashes to the challenge.
type Challenge = altcha.Challenge

// New returns a fresh challenge.
func New(t *tenant.Tenant, now time.Time) (Challenge, error) {
	return altcha.CreateChallenge(altcha.ChallengeOptions{HMACKey: key(t), MaxNumber: maxNumber, Expires: new(now.Add(lifetime))})
}

// Redeem reports whether solution solves an unexpired challenge of this tenant
// for the first time.
func Redeem(ctx context.Context, d *db.DB, t *tenant.Tenant, solution string, now time.Time) (solved bool, err error) {
	payload, expires, ok := verify(t, solution)
	if !ok || !now.Before(expires) {
		return false, nil
	}
	err = d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		solved, err = challenge.FirstUse(ctx, tx, t, challenge.Captcha, payload.Challenge, expires, now)
		return err
	})
	return solved, err
}

func verify(t *tenant.Tenant, solution string) (payload altcha.Payload, expires time.Time, ok bool) {
	raw, err := base64.StdEncoding.DecodeString(solution)
	if err != nil || json.Unmarshal(raw, &payload) != nil || payload.Algorithm != string(altcha.SHA256) {
		return payload, expires, false
	}
	// The library would check the expiry by the system's clock, and pass a salt
	// that has none.
	seconds, err := strconv.ParseInt(altcha.ExtractParams(payload).Get("expires"), 10, 64)
	if err != nil {
		return payload, expires, false
	}
	ok, err = altcha.VerifySolutionSafe(payload, key(t), false)
	return payload, time.Unix(seconds, 0), ok && err == nil
}

func key(t *tenant.Tenant) string { return string(t.Keys.MAC("captcha")) }
