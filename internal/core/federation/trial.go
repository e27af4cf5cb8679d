package federation

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Report is what a test of a connection showed. Its JSON names are stored data.
type Report struct {
	// Refusal is why the sign-in would be refused, if it would.
	Refusal string `json:"refusal,omitempty"`
	// Claims are all that arrived in a genuine answer.
	Claims upstream.Claims `json:"claims,omitempty"`

	// The rest is what was made of them. UserID is that of the account that would be opened.
	Subject  string   `json:"subject,omitempty"`
	Email    string   `json:"email,omitempty"`
	Verified bool     `json:"verified,omitempty"`
	Name     string   `json:"name,omitempty"`
	Groups   []string `json:"groups,omitempty"`
	Roles    []string `json:"roles,omitempty"`
	Step     Step     `json:"step,omitempty"`
	UserID   string   `json:"userId,omitempty"`
}

// Trials tests a tenant's connections.
type Trials struct {
	s  *Service
	by *authority.Authority
}

// For returns the tests that an authority can run.
func (s *Service) For(a *authority.Authority) *Trials { return &Trials{s, a} }

// Begin starts a sign-in that signs nobody in, and makes and links nothing. Since it gives
// its browser nothing, it is bound to none: the console may be at another host than the
// callback. It ends at returnTo.
func (t *Trials) Begin(ctx context.Context, slug, returnTo string) (upstream.Redirect, error) {
	to, err := t.s.begin(ctx, t.by.Caller(), Start{Connection: slug, ReturnTo: returnTo}, &flow{Purpose: toTest})
	if f := upstream.FailureIn(err); f != nil {
		err = refusalFor(f).Saying("%s", f.Detail)
	}
	if err != nil {
		return to, t.by.Refused(ctx, audit.ConnectionTested, "", err)
	}
	return to, t.by.Note(ctx, audit.Event{Type: audit.ConnectionTested, Detail: "connection: " + slug})
}

// Report returns the end of a test, for as long as a flow is kept.
func (t *Trials) Report(ctx context.Context, slug, id string) (*Report, error) {
	f, err := t.s.find(ctx, t.s.db, t.by.Tenant(), id, reported)
	if upstream.FailureIn(err) != nil || err == nil && f.Connection != slug {
		return nil, refusal.NotFound.Saying("The result of a test is kept for %.0f minutes. Test the connection again.", flowWithin.Minutes())
	}
	if err != nil {
		return nil, err
	}
	return f.Report, nil
}

func (s *Service) report(ctx context.Context, c caller.Caller, conn *connection.Connection, f *flow, who upstream.Identity, outcome error) (Outcome, error) {
	t, r := c.Tenant, &Report{Claims: who.Claims, Groups: who.Groups}
	if outcome == nil {
		r.Subject, r.Email, r.Verified, r.Name, r.Roles = f.Who.Subject, f.Who.Email, f.Who.Verified, f.Who.Name, f.Who.Roles
		var p plan
		if p, outcome = decide(ctx, s.db, t, conn, f, ""); outcome == nil && p.step != Prove && p.user != nil {
			account := *p.user
			account.EmailVerified = account.EmailVerified || p.step == Join
			r.UserID, outcome = account.ID, cmp.Or(t.CheckWayIn(account.Email, conn.Slug), account.CanSignIn(t))
		}
		r.Step = p.step
	}
	switch failure := upstream.FailureIn(outcome); {
	case failure != nil && failure.Claims != nil:
		r.Refusal, r.Claims = failure.Detail, failure.Claims
	case failure != nil, refusal.From(outcome) != nil:
		r.Refusal = outcome.Error()
	case outcome != nil:
		return f.outcome(), outcome
	}
	f.Who, f.Report = nil, r
	err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.enter(ctx, tx, t, f, reported) })
	out := f.outcome()
	out.Report = f.id
	return out, err
}
