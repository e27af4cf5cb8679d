package challenge_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/width"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// site is a tenant with the users ann and bob.
type site struct {
	*testing.T
	db     *db.DB
	clock  *testenv.Clock
	tenant *tenant.Tenant
}

func eachSite(t *testing.T, test func(site)) {
	t.Helper()
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := dbtest.Open(t, kind)
		acme := &tenant.Tenant{ID: "acme", Keys: keystest.AddTenant(t, d, "acme")}
		dbtest.Exec(t, d, `
			INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, created_at)
			VALUES ('ann', 'acme', 'ann', FALSE, '', 'ann', '', '', 0), ('bob', 'acme', 'bob', FALSE, '', 'bob', '', '', 0)`)
		test(site{t, d, testenv.NewClock(), acme})
	})
}

func (s site) write(fn func(context.Context, *db.Tx) error) {
	s.Helper()
	testenv.Must(s, s.db.Write(s.Context(), fn))
}

// issue returns the answer to a challenge that lasts an hour.
func (s site) issue(userID string, purpose challenge.Purpose) (secret challenge.Secret) {
	s.Helper()
	s.write(func(ctx context.Context, tx *db.Tx) (err error) {
		secret, err = challenge.Issue(ctx, tx, s.tenant, challenge.Challenge{
			Purpose: purpose, UserID: userID, Email: userID + "@example.com", ExpiresAt: s.clock.Now().Add(time.Hour),
		})
		return err
	})
	return secret
}

// find looks for a password reset or an address change, and checks the outcome.
func (s site) find(secret string, want error) challenge.Challenge {
	s.Helper()
	c, err := challenge.Find(s.Context(), s.db, s.tenant, secret, s.clock.Now(), challenge.ResetPassword, challenge.ChangeEmail)
	if !errors.Is(err, want) {
		s.Errorf("finding %.60q: %v, want %v", secret, err, want)
	}
	return c
}

func (s site) spend(c challenge.Challenge) error {
	return s.db.Write(s.Context(), func(ctx context.Context, tx *db.Tx) error { return c.Spend(ctx, tx, s.tenant, s.clock.Now()) })
}

func (s site) firstUse(value string) (first bool) {
	s.Helper()
	s.write(func(ctx context.Context, tx *db.Tx) (err error) {
		first, err = challenge.FirstUse(ctx, tx, s.tenant, challenge.Captcha, value, s.clock.Now().Add(time.Hour), s.clock.Now())
		return err
	})
	return first
}

func (s site) sweepAfter(d time.Duration) {
	s.Helper()
	s.clock.Advance(d)
	testenv.Must(s, challenge.Sweep(s.Context(), s.db, s.tenant, s.clock.Now()))
}

func TestTokenOrCodeIsFoundHoweverItWasTypedOrPasted(t *testing.T) {
	eachSite(t, func(s site) {
		var secret challenge.Secret
		for !strings.Contains(secret.Code, "0") || !strings.Contains(secret.Code, "1") {
			secret = s.issue("ann", challenge.ResetPassword)
		}
		for _, typed := range []string{
			secret.Token, " " + secret.Token + "\r\n", secret.Code, strings.ToLower(secret.Code), width.Widen.String(secret.Code),
			strings.ReplaceAll(secret.Code, "-", ""), strings.ReplaceAll(secret.Code, "-", " \u2013\u200B"),
			strings.NewReplacer("0", "O", "1", "I").Replace(secret.Code), strings.NewReplacer("0", "o", "1", "l").Replace(secret.Code),
		} {
			if c := s.find(typed, nil); c.UserID != "ann" || c.Email != "ann@example.com" || c.Purpose != challenge.ResetPassword {
				s.Errorf("%q found %+v", typed, c)
			}
		}
		for _, wrong := range []string{secret.Token[1:], secret.Code[1:], secret.Code + "0", "----"} {
			s.find(wrong, refusal.InvalidLink)
		}
		for _, malformed := range []string{"", " ", "a\x00", "\xff", strings.Repeat("a", 513)} {
			s.find(malformed, refusal.InvalidInput)
		}
	})
}

func TestChallengeForAnotherPurposeIsUnknown(t *testing.T) {
	eachSite(t, func(s site) {
		secret := s.issue("ann", challenge.VerifyEmail)
		for _, answer := range []string{secret.Token, secret.Code} {
			if c := s.find(answer, refusal.InvalidLink); c.UserID != "" {
				s.Errorf("the refusal names %s", c.UserID)
			}
		}
	})
}

func TestOfParallelUsesOneSucceedsAndSpendsBothTokenAndCode(t *testing.T) {
	eachSite(t, func(s site) {
		secret, another := s.issue("ann", challenge.ResetPassword), s.issue("ann", challenge.ResetPassword)
		found := []challenge.Challenge{s.find(secret.Token, nil), s.find(secret.Code, nil)}
		succeeded := 0
		for _, err := range testenv.Together(8, func(i int) error { return s.spend(found[i%2]) }) {
			if err == nil {
				succeeded++
			} else if !errors.Is(err, refusal.LinkUsed) {
				s.Error(err)
			}
		}
		if succeeded != 1 {
			s.Errorf("%d uses succeeded", succeeded)
		}
		s.find(secret.Token, refusal.LinkUsed)
		s.find(secret.Code, refusal.LinkUsed)
		s.find(another.Token, nil)
	})
}

func TestExpiredChallengeIsRecognisedForAWeek(t *testing.T) {
	eachSite(t, func(s site) {
		token := s.issue("ann", challenge.ResetPassword).Token
		s.sweepAfter(time.Hour - time.Second)
		s.find(token, nil)
		for _, wait := range []time.Duration{time.Second, 7 * 24 * time.Hour} {
			s.sweepAfter(wait)
			if c := s.find(token, refusal.LinkExpired); c.UserID != "ann" {
				s.Errorf("the expired challenge belongs to %q", c.UserID)
			}
		}
		s.sweepAfter(time.Second)
		s.find(token, refusal.InvalidLink)
	})
}

func TestUsedValueIsRememberedUntilShortlyAfterItExpires(t *testing.T) {
	eachSite(t, func(s site) {
		s.firstUse("value")
		if s.sweepAfter(time.Hour + 5*time.Minute); s.firstUse("value") {
			s.Error("a node whose clock is behind would accept the value again")
		}
		if s.sweepAfter(time.Hour); !s.firstUse("value") {
			s.Error("the value is still stored")
		}
	})
}

func TestVoidWithdrawsOnlyTheUsersOpenChallengesOfThatPurpose(t *testing.T) {
	eachSite(t, func(s site) {
		open, used := s.issue("ann", challenge.ResetPassword), s.issue("ann", challenge.ResetPassword)
		change, bobs := s.issue("ann", challenge.ChangeEmail), s.issue("bob", challenge.ResetPassword)
		testenv.Must(s, s.spend(s.find(used.Token, nil)))
		inFlight := s.find(open.Token, nil)
		s.write(func(ctx context.Context, tx *db.Tx) error {
			return challenge.Void(ctx, tx, s.tenant, "ann", challenge.VerifyEmail, challenge.ResetPassword)
		})
		if s.spend(inFlight) == nil {
			s.Error("a withdrawn challenge was spent")
		}
		s.find(open.Token, refusal.InvalidLink)
		s.find(used.Token, refusal.LinkUsed)
		s.find(change.Token, nil)
		s.find(bobs.Token, nil)
	})
}

func TestAnotherTenantCannotFindSpendVoidOrSweepAChallenge(t *testing.T) {
	eachSite(t, func(s site) {
		// With the same keys, only the queries keep the two apart.
		other := site{s.T, s.db, testenv.NewClock(), &tenant.Tenant{ID: "other", Keys: s.tenant.Keys}}
		secret := s.issue("ann", challenge.ResetPassword)
		other.find(secret.Token, refusal.InvalidLink)
		other.find(secret.Code, refusal.InvalidLink)
		if other.spend(s.find(secret.Token, nil)) == nil {
			s.Error("another tenant spent the challenge")
		}
		other.write(func(ctx context.Context, tx *db.Tx) error {
			return challenge.Void(ctx, tx, other.tenant, "ann", challenge.ResetPassword)
		})
		other.sweepAfter(365 * 24 * time.Hour)
		s.find(secret.Token, nil)
	})
}
