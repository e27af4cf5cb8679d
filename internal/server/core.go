// Package server builds every part from the settings, listens, and shuts down.
package server

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/forward"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/hook"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/geo"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/mail"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/password"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/sms"
	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/infra/trace"
)

// jobPoll is how long a mail may wait before it is picked up.
const jobPoll = 500 * time.Millisecond

// Options are what a program supplies besides the settings.
type Options struct {
	Log *slog.Logger
	// Console shows the links of mails that go to the outbox folder.
	Console io.Writer
	// Create allows a new database to be made.
	Create bool
	// Version is the program's, for metrics.
	Version string

	// The rest is for tests, and out of reach of any setting.
	Now                           func() time.Time
	CheapHashes                   bool
	JobPoll, FirstSweep           time.Duration
	ReadTimeout                   time.Duration
	RevocationPoll, RedisPatience time.Duration
	DrainDelayOver                <-chan struct{}
}

// Core is an installation's rules, joined to its database. Commands use it as it
// is; a Server puts doors and background work around it.
type Core struct {
	Storage
	Accounts   *account.Service
	Logins     *login.Service
	Sessions   *session.Service
	Federation *federation.Service
	Clients    *client.Store
	Grants     *grant.Service
	Forwards   *forward.Service
	Admins     *admin.Service
	Audit      *audit.Log
	Hasher     *password.Hasher

	catalogue  *text.Catalogue
	queue      *jobs.Queue
	peers      *cluster.Link
	places     *geo.DB
	risk       *risk.Service
	deliveries *delivery.Log
	log        *slog.Logger
	now        func() time.Time
}

// Open builds the Core for a command. It starts nothing.
func Open(ctx context.Context, cfg *config.Config, opts Options) (*Core, error) {
	return open(ctx, cfg, opts, false)
}

func open(ctx context.Context, cfg *config.Config, opts Options, serving bool) (*Core, error) {
	c := &Core{log: trace.Logger(opts.Log), now: opts.Now}
	if c.now == nil {
		c.now = time.Now
	}
	var err error
	if c.Storage, err = openStorage(ctx, cfg, c.now, opts.Create, serving); err != nil {
		return nil, err
	}
	if serving {
		err = c.join(ctx, cfg, cmp.Or(opts.RedisPatience, cluster.Patience))
	}
	if err == nil {
		err = c.assemble(cfg, opts)
	}
	if err == nil {
		err = c.root.WhileFresh(ctx, c.DB, func() error { return c.Audit.Adopt(ctx, c.Tenant()) })
	}
	if err == nil && c.masterTookOver {
		err = c.noteNewMaster(ctx)
	}
	if err != nil {
		c.Vault.Close(ctx)
		return nil, errors.Join(err, c.peers.Close(), c.DB.Close())
	}
	if unused := c.UnusedKeySettings(cfg); serving && unused != "" {
		c.log.WarnContext(ctx, unused)
	}
	return c, nil
}

// join links a server to the other nodes. A command needs no link: it waits until they have polled.
func (c *Core) join(ctx context.Context, cfg *config.Config, patience time.Duration) (err error) {
	if cfg.Redis == nil {
		return nil
	}
	if c.DB.IsSQLite() {
		c.log.WarnContext(ctx, "REDIS_URL is not used, since a server on SQLite has no other nodes")
		return nil
	}
	if len(cfg.Redis.Ignored) > 0 {
		c.log.WarnContext(ctx, "REDIS_URL has options that mean nothing here", "options", cfg.Redis.Ignored)
	}
	c.peers, err = cluster.Join(ctx, cfg.Redis, c.Tenant().ID, patience, c.log)
	c.revocations.Join(c.peers, c.Tenant().Keys.MAC)
	return err
}

func (c *Core) assemble(cfg *config.Config, opts Options) (err error) {
	if c.catalogue, err = text.Load(); err != nil {
		return err
	}
	if c.queue, err = jobs.New(c.DB, c.log, cmp.Or(opts.JobPoll, jobPoll)); err != nil {
		return err
	}
	writer, err := notice.NewWriter(c.catalogue)
	if err != nil {
		return err
	}
	sender, err := mail.NewSender(cfg, opts.Console)
	if err != nil {
		return err
	}
	if c.places, err = geo.Open(cfg.GeoIPFile); err != nil {
		return err
	}
	senders := notice.Senders{Mail: sender, SMS: sms.NewSender(cfg, opts.Console), Push: push.NewSender(cfg)}
	limits := limit.NewSet(c.now, c.peers, c.Tenant().Keys.MAC)
	c.deliveries = delivery.New(c.DB, c.queue, c.now)
	post := notice.NewPost(c.queue, c.Tenants, c.deliveries, writer, senders, c.log, limits, c.now)

	c.Hasher = password.NewHasher(password.Options{Scheme: cfg.PasswordHash, Workers: cfg.PasswordHashWorkers, Cheap: opts.CheapHashes})
	c.Audit = audit.New(c.DB, c.log, c.now)
	c.Sessions = session.New(c.DB, c.revocations, c.places, c.Audit, post, limits, c.now)
	guard := lockout.New(c.DB, c.Audit, post, limits, c.now)
	factors := factor.New(guard, c.places, c.Audit, post, limits, c.now)
	c.risk = risk.New(c.places, c.Audit, limits, c.now)
	c.Logins = login.New(c.DB, guard, c.Hasher, factors, c.risk, c.Sessions, c.Audit, post, c.peers, limits, c.now)
	c.Accounts = account.New(c.DB, c.Hasher, c.Logins, factors, c.Sessions, c.Audit, post, c.queue, limits, c.now)
	c.Accounts.HandleErasures(c.Tenants)
	outward := outbound.NewGuarded(cfg.OutboundAllow)
	connections := connection.NewStore(c.DB, c.Tenants, c.Logins, cfg.Providers(), outward.CheckURL, c.now)
	c.Federation = federation.New(c.DB, connections, c.Accounts, c.Logins, c.Sessions, c.Audit, post, outward, limits, c.now)
	c.Clients = client.NewStore(c.DB, c.Tenants, c.revocations, c.Audit, outward, limits, c.now)
	c.Grants = grant.New(c.DB, c.Tenants, c.Clients, c.Sessions, c.revocations, c.Audit, c.queue, outward, limits, c.now)
	c.Forwards = forward.New(c.Sessions, c.Grants, c.now)
	hooks := hook.New(c.DB, c.Tenants, c.queue, c.Audit, post, c.deliveries, outward, c.log, c.now)
	authorities := authority.New(c.DB, c.Tenants, c.Sessions, c.Audit, c.now)
	imports := importer.New(c.DB, c.Hasher, factors, connections, limits, c.now)
	c.Admins = admin.New(c.DB, authorities, c.Tenants, c.Accounts, connections, c.Clients, c.Federation, hooks, imports, c.deliveries, c.Audit, c.now)
	return nil
}

// Tenant returns the default tenant.
func (c *Core) Tenant() *tenant.Tenant { return c.Tenants.Default(context.Background()) }

// Close writes what was held back for a batch, and closes the database.
func (c *Core) Close(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx)
	defer c.Vault.Close(ctx)
	return errors.Join(c.Sessions.FlushActivity(ctx), c.Audit.Flush(ctx), c.places.Close(), c.peers.Close(), c.DB.Close())
}
