package captcha_test

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/altcha-org/altcha-lib-go"

	"github.com/doorward-auth/doorward/internal/core/captcha"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func addTenant(t *testing.T, d *db.DB, id string) *tenant.Tenant {
	t.Helper()
	return &tenant.Tenant{ID: id, Keys: keystest.AddTenant(t, d, id)}
}

func solve(t *testing.T, of *tenant.Tenant, now time.Time) altcha.Payload {
	t.Helper()
	c, err := captcha.New(of, now)
	testenv.Must(t, err)
	found, err := altcha.SolveChallenge(c.Challenge, c.Salt, altcha.Algorithm(c.Algorithm), int(c.MaxNumber), 0, nil)
	if found == nil {
		t.Fatalf("the challenge has no solution: %v", err)
	}
	return altcha.Payload{Algorithm: c.Algorithm, Challenge: c.Challenge, Salt: c.Salt, Signature: c.Signature, Number: int64(found.Number)}
}

// encode writes a solution as the widget does, but for some trailing spaces.
func encode(t *testing.T, p altcha.Payload, spaces int) string {
	t.Helper()
	raw, err := json.Marshal(p)
	if err != nil {
		t.Error(err)
	}
	return base64.StdEncoding.EncodeToString(append(raw, strings.Repeat(" ", spaces)...))
}

func redeem(t *testing.T, d *db.DB, of *tenant.Tenant, solution string, now time.Time) bool {
	t.Helper()
	solved, err := captcha.Redeem(t.Context(), d, of, solution, now)
	if err != nil {
		t.Error(err)
	}
	return solved
}

func TestSolutionWorksOnceHoweverItIsWritten(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d, now := dbtest.Open(t, kind), testenv.NewClock().Now()
		acme := addTenant(t, d, "acme")
		for range 2 {
			p := solve(t, acme, now)
			results := testenv.Together(6, func(i int) bool { return redeem(t, d, acme, encode(t, p, i), now) })
			if worked := len(slices.DeleteFunc(results, func(solved bool) bool { return !solved })); worked != 1 {
				t.Errorf("the solution worked %d times", worked)
			}
		}
	})
}

func TestSolutionExpiresAfterTenMinutesByTheClockGiven(t *testing.T) {
	t.Parallel()
	d, issued := dbtest.Open(t, testenv.SQLite), time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	acme, end := addTenant(t, d, "acme"), issued.Add(10*time.Minute)
	solution := encode(t, solve(t, acme, issued), 0)
	if redeem(t, d, acme, solution, end) {
		t.Error("an expired solution worked")
	}
	if !redeem(t, d, acme, solution, end.Add(-time.Second)) {
		t.Error("a solution expired early")
	}
}

func TestForgedSolutionsAreRefusedAndDoNotSpendTheRealOne(t *testing.T) {
	t.Parallel()
	d, now := dbtest.Open(t, testenv.SQLite), testenv.NewClock().Now()
	acme := addTenant(t, d, "acme")
	genuine := solve(t, acme, now)
	changed := func(change func(*altcha.Payload)) string {
		p := genuine
		change(&p)
		return encode(t, p, 0)
	}
	for name, solution := range map[string]string{
		"nothing":           "",
		"not base 64":       "?",
		"not JSON":          base64.StdEncoding.EncodeToString([]byte("{")),
		"empty fields":      encode(t, altcha.Payload{}, 0),
		"another tenant's":  encode(t, solve(t, addTenant(t, d, "other"), now), 0),
		"wrong number":      changed(func(p *altcha.Payload) { p.Number++ }),
		"no signature":      changed(func(p *altcha.Payload) { p.Signature = "" }),
		"another algorithm": changed(func(p *altcha.Payload) { p.Algorithm = string(altcha.SHA1) }),
		"later expiry":      changed(func(p *altcha.Payload) { p.Salt = strings.Replace(p.Salt, "expires=", "expires=9", 1) }),
		"digit moved into the salt": changed(func(p *altcha.Payload) {
			digits := strconv.FormatInt(p.Number, 10)
			p.Salt += digits[:1]
			p.Number, _ = strconv.ParseInt(digits[1:], 10, 64)
		}),
	} {
		if redeem(t, d, acme, solution, now) {
			t.Errorf("%s: accepted", name)
		}
	}
	if !redeem(t, d, acme, encode(t, genuine, 0), now) {
		t.Error("the real solution no longer works")
	}
}
