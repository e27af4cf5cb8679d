// Package login is the one way in. Every door hands its sign-ins to it, and it
// alone begins sessions, so no door can skip a step: limits, first step, account
// state, risk, second step, session, audit.
//
// The first steps are in password.go, passkey.go, mail.go and upstream.go, and each ends
// in proceed. The second steps are in step.go and approval.go, and each ends in advance.
package login

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// The values of the amr claim. All but amrMail and amrProvider are from RFC 8176.
const (
	amrPassword = "pwd"
	amrMail     = "email"
	amrProvider = "fed"
	amrKey      = "pop"
	amrPerson   = "user"
	amrMFA      = "mfa"
)

// DisownWithin is how long the "this wasn't me" link is good.
const DisownWithin = 7 * 24 * time.Hour

// Service signs people in.
type Service struct {
	db       *db.DB
	guard    *lockout.Guard
	hasher   *password.Hasher
	factors  *factor.Service
	risk     *risk.Service
	sessions *session.Service
	audit    *audit.Log
	post     *notice.Post
	now      func() time.Time

	onDistrust func(context.Context, *db.Tx, *tenant.Tenant, *user.User) error

	peers           *cluster.Link
	waiting         waitingRoom
	passkeyFailures *limit.Counter
	heavyChecks     limit.Gate
}

// New returns a Service.
func New(d *db.DB, guard *lockout.Guard, hasher *password.Hasher, factors *factor.Service, risks *risk.Service,
	sessions *session.Service, log *audit.Log, post *notice.Post, peers *cluster.Link, limits *limit.Set, now func() time.Time) *Service {
	s := &Service{
		peers: peers, db: d, guard: guard, hasher: hasher, factors: factors, risk: risks, sessions: sessions, audit: log, post: post, now: now,
		passkeyFailures: limits.Failures("login.passkeyFailures"),
	}
	peers.Listen(verdictTopic, s.waiting.wake)
	return s
}

// Client is what a browser or an app has kept from earlier sign-ins.
type Client struct {
	Device Device
	// Trust has tokens that spare it the second step, one for each account.
	Trust []string
	// Browser ties a sign-in on the pages, whose challenge is in an address, to the
	// browser that began it.
	Browser string
	// Session is the session cookie that a sign-in would replace.
	Session string
}

// Result is either a Step that is owed, or a completed sign-in.
type Result struct {
	Step *Step

	User *user.User
	session.Grant
	// Device is the browser's new device cookie, and Trust a new token for Client.Trust.
	Device Device
	Trust  string
	// RecoveryCodes come with a factor that was set up on the way in.
	RecoveryCodes []string
	// OfferMFA marks the first sign-in of someone who signed up and proved their
	// address, and has no factor.
	OfferMFA bool
}

// Step is what a sign-in needs next.
type Step struct {
	// ChallengeID is a secret: whoever has it has passed the first step.
	ChallengeID string
	Methods     []factor.Method
	// Enrol says that one of the methods must be set up.
	Enrol bool
	// Browser is for Client.Browser, if the door needs that.
	Browser string
}

// firstStep is what a first step hands on.
type firstStep struct {
	amr     []string
	client  Client
	options session.Options
	// failures is how many wrong passwords came before it.
	failures int
}

// proceed takes a locked user who has passed a first step as far as they can go.
func (s *Service) proceed(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, first firstStep) (Result, error) {
	t := c.Tenant
	if err := cmp.Or(t.CheckWayIn(u.Email, first.options.Upstream.Connection), u.CanSignIn(t)); err != nil {
		return Result{}, err
	}
	if disabled, err := s.disableIfUnused(ctx, tx, c, u); err != nil || disabled {
		return Result{}, cmp.Or(err, db.Commit(refusal.AccountDisabled))
	}
	a := newAttempt(c, u, first)
	var err error
	a.risk, err = s.risk.Assess(ctx, tx, c, u, risk.Facts{
		KnownBrowser: first.client.Device.KnownTo(t, u), Failures: first.failures, Enrolling: !u.MFAEnabled && factor.Required(t, u),
	})
	if err != nil {
		return Result{}, err
	}
	if u.MFAEnabled && a.risk.Outcome != risk.StepUp {
		if a.trusted, err = s.factors.Trusts(ctx, tx, t, u, first.client.Trust); err != nil {
			return Result{}, err
		}
	}
	return s.advance(ctx, tx, c, u, a, first.client)
}

// advance asks for the next step, or signs the user in if none is owed.
func (s *Service) advance(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, a *attempt, client Client) (Result, error) {
	step, err := owed(ctx, tx, c.Tenant, u, a)
	switch {
	case err != nil:
		return Result{}, err
	case step != nil:
		return Result{Step: step}, s.ask(ctx, tx, c, u, a, client, step)
	}
	return s.admit(ctx, tx, c, u, a, client)
}

// owed returns the step that an attempt lacks, or nil. It is asked anew each time,
// since the user's factors and roles can change while a sign-in waits.
func owed(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, a *attempt) (*Step, error) {
	switch {
	case slices.Contains(a.amr, amrMFA), a.trusted:
		return nil, nil
	case u.MFAEnabled:
		methods, err := factor.Methods(ctx, r, t, u.ID)
		return &Step{Methods: methods}, err
	// This comes before enrolment, or a thief would enrol their way past it.
	case a.risk.Outcome == risk.StepUp && !slices.Contains(a.amr, amrMail):
		return &Step{Methods: []factor.Method{factor.Email}}, nil
	case factor.Required(t, u):
		return &Step{Methods: factor.Enrollable(t), Enrol: true}, nil
	}
	return nil, nil
}

// admit begins the session of a locked user who owes nothing.
func (s *Service) admit(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, a *attempt, client Client) (result Result, err error) {
	t := c.Tenant
	if !u.IsAdmin() {
		a.options.Scope = ""
	}
	result = Result{User: u, Device: client.Device.Introduce(t, u), OfferMFA: u.SelfRegistered && u.EmailVerified && u.LastLoginAt.IsZero() && !u.MFAEnabled}
	if result.Grant, err = s.sessions.Begin(ctx, tx, c, u, a.amr, a.options, client.Session); err != nil {
		return Result{}, err
	}
	for _, record := range []func() error{
		func() error { return a.end(ctx, tx, t) },
		func() error { return lockout.Forgive(ctx, tx, t, u.ID) },
		func() error { return u.NoteLogin(ctx, tx, t, s.now(), c.Address()) },
		func() error { return s.risk.Remember(ctx, tx, a.origin(c), u) },
		func() error { return s.alert(ctx, tx, a.origin(c), u, a.risk) },
	} {
		if err := record(); err != nil {
			return Result{}, err
		}
	}
	return result, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoginSucceeded, UserID: u.ID, SessionID: result.SessionID, Detail: a.describe()})
}

// alert tells the user of an unusual sign-in, and gives them a way to disown it.
func (s *Service) alert(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, assessed risk.Assessment) error {
	if assessed.Outcome == risk.Allow {
		return nil
	}
	secret, err := challenge.Issue(ctx, tx, c.Tenant, challenge.Challenge{Purpose: challenge.Disown, UserID: u.ID, Email: u.Email, ExpiresAt: s.now().Add(DisownWithin)})
	if err != nil {
		return err
	}
	kind := notice.UnusualSignIn
	if slices.Contains(assessed.Signals, risk.NewDevice) {
		kind = notice.NewDevice
	}
	return s.post.Send(ctx, tx, c, notice.Notice{
		Kind: kind, To: u.Email, Token: secret.Token, Span: DisownWithin,
		Device: caller.ParseAgent(c.UserAgent).Plain().String(), Place: s.risk.Place(c).String(), Signals: assessed.Signals,
	})
}

func (a *attempt) describe() string {
	description := "amr: " + strings.Join(a.amr, ", ")
	if via := a.options.Upstream.Connection; via != "" {
		description += "; connection: " + via
	}
	if a.trusted {
		description += "; trusted device"
	}
	if len(a.risk.Signals) > 0 {
		description += "; risk: " + strings.Join(a.risk.Signals, ", ")
	}
	return description
}

func checkScope(o session.Options) error {
	if o.Scope != "" && o.Scope != user.RoleAdmin {
		return refusal.Invalid("scope", `must be "admin" or left out`)
	}
	return nil
}

// inTransaction runs a step, and records failure if it is refused.
func inTransaction[T any](ctx context.Context, s *Service, c caller.Caller, failure audit.Event, step func(context.Context, *db.Tx) (T, error)) (T, error) {
	var result, nothing T
	err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
		result, err = step(ctx, tx)
		return err
	})
	if err != nil {
		return nothing, s.audit.Refused(ctx, c, failure, err)
	}
	return result, nil
}
