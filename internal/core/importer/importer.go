// Package importer moves users in and out. An import only ever adds accounts: each with all that
// comes along or not at all, and never in the place of one that exists. So it can be run again,
// after a crash or a mended file, and finishes what is missing.
//
// A row goes from package source through convert.go, which makes it a line of our own export,
// admit.go, which holds that to the rules, and clash.go, which looks for who is here already,
// to store.go.
package importer

import (
	"cmp"
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

const (
	// batchSize is how many rows share a transaction.
	batchSize = 500
	// batchWeight ends a batch of rows with many factors, links and roles sooner.
	batchWeight = 4 * batchSize
)

// Service imports and exports users.
type Service struct {
	db          *db.DB
	hasher      *password.Hasher
	factors     *factor.Service
	connections *connection.Store
	now         func() time.Time

	imported *limit.Counter
	seats    limit.Seats
}

// New returns a Service.
func New(d *db.DB, hasher *password.Hasher, factors *factor.Service, connections *connection.Store, limits *limit.Set, now func() time.Time) *Service {
	return &Service{db: d, hasher: hasher, factors: factors, connections: connections, now: now, imported: limits.Counter("importer.imported")}
}

// Admin moves the users of one tenant.
type Admin struct {
	s  *Service
	by *authority.Authority
}

// For returns the imports and exports that an authority can make.
func (s *Service) For(a *authority.Authority) *Admin { return &Admin{s, a} }

// TakeSeat comes before a server reads an upload. It bounds their memory and work on a node: one
// for each tenant, two for all tenants' own administrators, and one for the installation's.
func (a *Admin) TakeSeat() (leave func(), err error) {
	group, seats := "tenants", 2
	if a.by.OfInstallation() {
		group, seats = "installation", 1
	}
	leaveTenant, free := a.s.seats.TryEnter(a.by.Tenant().ID, 1)
	if free {
		if leaveGroup, free := a.s.seats.TryEnter(group, seats); free {
			return func() { leaveGroup(); leaveTenant() }, nil
		}
		leaveTenant()
	}
	return nil, refusal.Busy.Saying("Another import is under way. Try again when it has ended.")
}

// Options say what an import may do that it would otherwise not.
type Options struct {
	// DryRun finds out everything, and stores nothing.
	DryRun bool
	// Admins keeps the role admin.
	Admins bool
	// AllowUnverified lets those sign in whose address the file calls unverified.
	AllowUnverified bool
	// DropPasswords imports a user whose password cannot come along, and DropFactors one who
	// would be left with none of their second factors.
	DropPasswords, DropFactors bool
	// MayLock lets a large import keep other processes out of an SQLite database that none has
	// open, and so be several times faster. It is not for a server, whose requests would wait.
	MayLock bool
	// IDPrefix goes before each external id, to keep those of two systems apart.
	IDPrefix string
	// Links name the connection for each of the old system's providers.
	Links map[string]string

	// Tell hears of each row that is not imported as it stands, in order. Progress hears how many
	// rows are done, and Indexing that the last step of a large import begins. Each may be nil.
	Tell     func(Remark)
	Progress func(rows int)
	Indexing func()
}

// run is one import.
type run struct {
	*Admin
	Options
	t     *tenant.Tenant
	began time.Time
	files *source.Set

	providers        map[string]provider
	roles, clientIDs map[string]bool
	// claimed has the keys of accepted rows that a query would not find yet.
	claimed *keySet
	summary Summary

	load           *db.Load
	loadConsidered bool
	// beforeLoad is how many users were imported when the load began.
	beforeLoad int
}

// Import adds the users in the files. With an error, the Summary says how far it got.
func (a *Admin) Import(ctx context.Context, files *source.Set, o Options) (Summary, error) {
	r := &run{Admin: a, Options: o, t: a.by.Tenant(), began: a.s.now().Truncate(time.Millisecond), files: files, claimed: newKeySet()}
	r.summary = Summary{DryRun: o.DryRun, Schemes: map[string]int{}, Findings: []Finding{}}
	err := r.prepare(ctx)
	if err != nil {
		return r.summary, a.by.Refused(ctx, audit.UsersImported, "", err)
	}
	batch, weight := make([]*candidate, 0, batchSize), 0
	err = files.Each(ctx, func(record *source.Record) error {
		c := r.admit(record)
		if batch, weight = append(batch, c), weight+c.weight(); len(batch) < batchSize && weight < batchWeight {
			return nil
		}
		defer func() { batch, weight = batch[:0], 0 }()
		return r.settle(ctx, batch)
	})
	if err == nil {
		err = r.settle(ctx, batch)
	}
	err = r.endLoad(ctx, err)
	return r.summary, err
}

func (r *run) prepare(ctx context.Context) error {
	if err := cmp.Or(r.by.Covers(authority.UsersWrite), refusal.CheckLine("idPrefix", r.IDPrefix, 64)); err != nil {
		return err
	}
	if r.Admins {
		if err := r.by.GuardAdmins(ctx, r.s.db); err != nil {
			return err
		}
	}
	roles, err := user.Roles(ctx, r.s.db, r.t)
	r.roles = map[string]bool{}
	for _, role := range roles {
		r.roles[role.Name] = true
	}
	if err == nil {
		r.clientIDs, err = client.UUIDs(ctx, r.s.db, r.t)
	}
	return cmp.Or(err, r.findProviders(ctx))
}

// settle decides what comes of some rows, stores those that are new, and reports them all.
func (r *run) settle(ctx context.Context, batch []*candidate) error {
	for tries := 1; ; tries++ {
		fresh, err := r.sift(ctx, batch)
		if err == nil && !r.DryRun {
			err = r.store(ctx, fresh)
		}
		if err == nil {
			break
		}
		// Someone has registered since the batch was sifted.
		if !db.IsDuplicate(err) || r.load != nil || tries == 5 {
			return err
		}
	}
	for _, c := range batch {
		r.report(c)
	}
	if r.Progress != nil {
		r.Progress(r.summary.Rows)
	}
	return nil
}
