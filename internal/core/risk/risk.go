// Package risk says whether a sign-in is unlike its user, and why. It keeps no
// score: a handful of named signals lead to an outcome by a rule that fits on a
// screen, and both go in the audit trail.
package risk

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/geo"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// The signals, as the audit trail names them.
const (
	NewDevice        = "new_device"
	NewCountry       = "new_country"
	ImpossibleTravel = "impossible_travel"
	NetworkFailures  = "network_failures"
	AfterFailures    = "after_failures"
)

// Outcome is what a sign-in's signals call for.
type Outcome string

// The outcomes. StepUp also notifies.
const (
	Allow  Outcome = "allow"
	Notify Outcome = "notify"
	StepUp Outcome = "step_up"
)

const (
	manyFailures  = 3
	manyAccounts  = 5
	networkWindow = 15 * time.Minute
	airlinerKMH   = 1000
	// nearKM is how far off a place can be without anyone having moved, as when a
	// phone's traffic leaves its carrier's network in another city.
	nearKM = 500
)

// Assessment is the verdict on one sign-in.
type Assessment struct {
	Outcome Outcome
	Signals []string
}

// Facts are what the first step of a sign-in has found out.
type Facts struct {
	// KnownBrowser says that its device cookie knows the user.
	KnownBrowser bool
	// Failures is how many wrong passwords came before the right one.
	Failures int
	// Enrolling says that whoever passes will get to choose the user's first factor.
	Enrolling bool
}

// Service assesses sign-ins.
type Service struct {
	places *geo.DB
	audit  *audit.Log
	now    func() time.Time

	// failedNames lets each name count once towards its network's failedNetworks.
	failedNames, failedNetworks *limit.Counter
}

// New returns a Service.
func New(places *geo.DB, log *audit.Log, limits *limit.Set, now func() time.Time) *Service {
	return &Service{places: places, audit: log, now: now, failedNames: limits.Counter("risk.failedNames"), failedNetworks: limits.Failures("risk.failedNetworks")}
}

// Place returns where the caller seems to be.
func (s *Service) Place(c caller.Caller) geo.Place { return s.places.Lookup(c.IP) }

// NoteFailure counts a wrong password for a name against the caller's network.
func (s *Service) NoteFailure(c caller.Caller, login string) {
	if s.failedNames.Spend(config.Rate{Max: 1, Window: networkWindow}, network(c)+" "+user.Normalize(login)) == 0 {
		s.failedNetworks.Spend(config.Rate{Max: manyAccounts, Window: networkWindow}, network(c))
	}
}

// Assess judges the sign-in of a user who has passed its first step.
func (s *Service) Assess(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, facts Facts) (Assessment, error) {
	mode := c.Tenant.Policy.Risk
	if mode == config.RiskOff {
		return Assessment{Outcome: Allow}, nil
	}
	signals, err := s.signals(ctx, tx, c, u, facts)
	if err != nil || len(signals) == 0 {
		return Assessment{Outcome: Allow}, err
	}
	a := Assessment{Outcome: outcome(signals, facts), Signals: signals}
	// A new device alone is an everyday thing.
	high := a.Outcome == StepUp && (len(signals) > 1 || signals[0] == ImpossibleTravel)
	if a.Outcome == StepUp && mode != config.RiskEnforce {
		a.Outcome = Notify
	}
	return a, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.RiskDetected, UserID: u.ID, Reason: string(a.Outcome), Detail: strings.Join(signals, ", "), Alert: high})
}

func (s *Service) signals(ctx context.Context, r db.Reader, c caller.Caller, u *user.User, facts Facts) (signals []string, err error) {
	here := s.Place(c)
	past, err := recall(ctx, r, c, u, here)
	accountsLeft, _ := s.failedNetworks.Left(config.Rate{Max: manyAccounts, Window: networkWindow}, network(c))
	// Every device is new at first, which is worth a check only if much depends on it.
	exempt := !u.SignedInHere() && (!facts.Enrolling || c.Tenant.Policy.Risk != config.RiskEnforce)
	for _, signal := range []struct {
		name   string
		raised bool
	}{
		{NewDevice, !facts.KnownBrowser && !past.thisProgram && !exempt},
		{NewCountry, here.Country != "" && past.anyCountry && !past.thisCountry},
		{ImpossibleTravel, s.tooFast(u, here)},
		{NetworkFailures, accountsLeft == 0},
		{AfterFailures, facts.Failures >= manyFailures},
	} {
		if signal.raised {
			signals = append(signals, signal.name)
		}
	}
	return signals, err
}

func outcome(signals []string, facts Facts) Outcome {
	switch {
	case slices.Equal(signals, []string{NetworkFailures}):
		// The device is known, and its neighbours' typos are not its owner's concern.
		return Allow
	case facts.KnownBrowser && !slices.Contains(signals, ImpossibleTravel):
		return Notify
	}
	return StepUp
}

// tooFast reports whether nobody could have come here from the last sign-in.
func (s *Service) tooFast(u *user.User, here geo.Place) bool {
	there := s.places.LookupText(u.LastLoginIP)
	if !here.Located || !there.Located {
		return false
	}
	km := geo.DistanceKM(here, there) - here.RadiusKM - there.RadiusKM
	return km > nearKM && km > airlinerKMH*s.now().Sub(u.LastLoginAt).Hours()
}

// network names the addresses that one office or one machine for hire would have.
func network(c caller.Caller) string {
	bits := 48
	if c.IP.Is4() {
		bits = 24
	}
	return c.Tenant.ID + " " + netip.PrefixFrom(c.IP, bits).Masked().String()
}
