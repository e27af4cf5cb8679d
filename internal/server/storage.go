package server

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/vault"
)

// The files in DATA_DIR.
const (
	databaseFile  = "doorward.db"
	masterKeyFile = "master.key"
)

// ErrNoDatabase reports that there is none, and that none was to be made.
var ErrNoDatabase = errors.New("there is no Doorward database")

// Storage is an open database that is up to date, with the keys to open its tenants.
type Storage struct {
	DB      *db.DB
	Tenants *tenant.Directory
	// Location says where the data is, and shows no secret.
	Location string
	// MasterKeySource is the setting, the file or the Vault that has the master key.
	MasterKeySource string
	// Vault is never nil, and is called only by what needs it. InVault says that it has the master key.
	Vault   *vault.Client
	InVault bool
	// Created says that there was no database before.
	Created bool

	root        *keys.Root
	revocations *revocation.List
	// masterTookOver says that MASTER_KEY_PREVIOUS was the master key until this start.
	masterTookOver bool
	begun          newRoot
}

func openStorage(ctx context.Context, cfg *config.Config, now func() time.Time, create, serving bool) (s Storage, err error) {
	if err := s.connect(ctx, cfg, create); err != nil {
		return Storage{}, err
	}
	s.Vault = vault.New(cfg.Vault)
	err = s.DB.Alone(ctx, func() error {
		exists, err := s.DB.Exists(ctx)
		if err != nil {
			return fmt.Errorf("reading %s: %w", s.Location, err)
		}
		if s.Created = !exists; s.Created && !create {
			return s.missing()
		}
		if s.Created {
			if err := s.beginInVault(ctx, cfg); err != nil {
				return err
			}
		}
		if err := s.DB.Migrate(ctx); err != nil {
			return fmt.Errorf("migrating %s: %w", s.Location, err)
		}
		if err := jobs.Migrate(ctx, s.DB); err != nil {
			return err
		}
		if s.root, err = s.openRoot(ctx, cfg); err != nil {
			return err
		}
		s.revocations = revocation.New(s.DB, now)
		// A command run with other settings must not change how the server signs.
		s.Tenants, err = tenant.Open(ctx, s.DB, s.root, s.revocations, cfg, now, serving)
		return err
	})
	if err != nil {
		s.Vault.Close(ctx)
		return Storage{}, errors.Join(err, s.DB.Close())
	}
	return s, nil
}

func (s *Storage) connect(ctx context.Context, cfg *config.Config, create bool) (err error) {
	if cfg.DatabaseURL != "" {
		s.Location = "PostgreSQL"
		if u, err := url.Parse(cfg.DatabaseURL); err == nil {
			s.Location += " at " + u.Host + u.Path
		}
		s.DB, err = db.OpenPostgres(ctx, cfg.DatabaseURL)
		return err
	}
	if s.Location, err = filepath.Abs(filepath.Join(cfg.DataDir, databaseFile)); err != nil {
		return err
	}
	if _, err := os.Stat(s.Location); errors.Is(err, os.ErrNotExist) && !create {
		return s.missing()
	}
	if err = makePrivate(cfg.DataDir); err == nil {
		s.DB, err = db.OpenSQLite(s.Location)
	}
	if err != nil {
		return fmt.Errorf("DATA_DIR cannot be used: %w", err)
	}
	return nil
}

func (s *Storage) missing() error {
	return fmt.Errorf("%w in %s; give this command the DATA_DIR or DATABASE_URL of your server", ErrNoDatabase, s.Location)
}

// makePrivate makes dir exist, and be its owner's alone if it is empty. One with
// content may be something like a home folder, whose mode is not ours to change;
// each file that Doorward writes is owner-only in any case.
func makePrivate(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) > 0 {
		return err
	}
	// A mounted volume often belongs to someone else.
	if err := os.Chmod(dir, 0o700); !errors.Is(err, os.ErrPermission) { //nolint:gosec // a folder needs its x bit
		return err
	}
	return nil
}
