package server

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
)

// Moved describes a move to PostgreSQL.
type Moved struct {
	From string `json:"from"`
	To   string `json:"to"`
	// InVault says that Vault wraps the root key of the copy.
	InVault bool `json:"inVault"`
	db.Transferred
}

// Move copies the SQLite database in DATA_DIR into the vacant one at DATABASE_URL. No server may be
// using it, so nothing is forgotten and nobody has to be signed out. It is migrated and
// rewrapped on a stage, and the original stays as it is.
func Move(ctx context.Context, cfg *config.Config, opts Options) (m Moved, err error) {
	if cfg.DatabaseURL == "" {
		return m, errors.New("set DATABASE_URL to an empty PostgreSQL database, and DATA_DIR to the folder that has the SQLite one")
	}
	if m.From, err = filepath.Abs(filepath.Join(cfg.DataDir, databaseFile)); err != nil {
		return m, err
	}
	if !disk.Exists(m.From) {
		return m, fmt.Errorf("there is no Doorward database in %s; give this command the DATA_DIR of your server", m.From)
	}
	from, err := claimFile(cfg, true)
	if err != nil {
		return m, err
	}
	defer from.close()
	// This also notices a program that takes no part in claims.
	if err := db.Settle(ctx, from.file); err != nil {
		return m, from.explain(err)
	}
	to, err := reachPostgres(ctx, cfg)
	if err != nil {
		return m, err
	}
	defer to.close()
	s, err := newStage(cfg.DataDir)
	if err != nil {
		return m, fmt.Errorf("DATA_DIR cannot be used: %w", err)
	}
	defer s.remove()

	var core *Core
	if err = db.Snapshot(ctx, from.file, s.database()); err == nil {
		_, err = db.Inspect(ctx, s.database())
	}
	if err == nil {
		core, err = openCopy(ctx, cfg, opts, s, "")
	}
	if err != nil {
		return m, fmt.Errorf("%s cannot be moved, and nothing was changed: %w", m.From, err)
	}
	m.To, m.InVault = to.Location, core.InVault
	if err = core.Admins.AsOperator(core.Tenant()).Note(ctx, audit.Event{Type: audit.DatabaseMoved, Detail: "from: SQLite; to: PostgreSQL"}); err == nil {
		m.Transferred, err = to.fill(ctx, core.DB)
	}
	return m, errors.Join(err, core.Close(ctx))
}

// vacantPostgres is a PostgreSQL database that held no installation a moment ago.
type vacantPostgres struct {
	Storage
	dataDir string
}

func reachPostgres(ctx context.Context, cfg *config.Config) (*vacantPostgres, error) {
	p := &vacantPostgres{dataDir: cfg.DataDir}
	if err := p.connect(ctx, cfg, false); err != nil {
		return nil, err
	}
	if err := p.DB.Vacant(ctx); err != nil {
		p.close()
		return nil, p.explain(err)
	}
	return p, nil
}

func (p *vacantPostgres) explain(err error) error {
	if errors.Is(err, db.ErrOccupied) {
		return fmt.Errorf("%s: %w, and nothing was changed; create an empty database, and start no server on it yet", p.Location, err)
	}
	return fmt.Errorf("%s was not filled: %w", p.Location, err)
}

// fill keeps a server that starts meanwhile waiting, where it would otherwise found a new installation.
func (p *vacantPostgres) fill(ctx context.Context, from *db.DB) (done db.Transferred, err error) {
	err = p.DB.Alone(ctx, func() (err error) {
		if err = p.DB.Vacant(ctx); err == nil {
			err = p.DB.Migrate(ctx)
		}
		if err == nil {
			err = jobs.Migrate(ctx, p.DB)
		}
		if err == nil {
			done, err = p.DB.Transfer(ctx, from, jobs.LocalTables()...)
		}
		return err
	})
	if err != nil {
		return done, p.explain(err)
	}
	return done, nil
}

func (p *vacantPostgres) workFolder() string { return p.dataDir }
func (p *vacantPostgres) close()             { _ = p.DB.Close() }

func (p *vacantPostgres) take(ctx context.Context, _ *stage, core *Core, done *Restored) error {
	_, err := p.fill(ctx, core.DB)
	done.Location = p.Location
	return errors.Join(err, core.Close(ctx))
}
