package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/archive"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// RestoreRequest says what to restore, and how.
type RestoreRequest struct {
	// Input has the backup, and Name is its path, or what else to call it.
	Input io.Reader
	Name  string
	// Replace allows an SQLite database to be set aside for it.
	Replace      bool
	KeepSessions bool
	// DryRun does all but put the result in place.
	DryRun bool
}

// Restored describes a restore.
type Restored struct {
	Aftermath
	// MadeAt is zero if the backup does not say.
	MadeAt   time.Time
	Location string
	// SetAside is the folder that has the former database, if there was one.
	SetAside string
	// KeyFile is set if the backup's master key was written there. Rewrapped says that the
	// backup had another master key than the installation, whose key has taken over.
	KeyFile   string
	Rewrapped bool
	// UnusedKey says which of the settings' ways to a master key the database does not go by, if any.
	UnusedKey string
}

// Restore makes a backup the installation's database: its SQLite file, or its PostgreSQL database
// if that is vacant. The backup is checked, migrated and rid of its sessions on a stage, and then
// takes its place in one step, so no server ever finds it half done.
func Restore(ctx context.Context, cfg *config.Config, opts Options, r RestoreRequest) (done Restored, err error) {
	if err := makePrivate(cfg.DataDir); err != nil {
		return done, fmt.Errorf("DATA_DIR cannot be used: %w", err)
	}
	var to destination
	switch {
	case r.DryRun:
		to = nowhere{cfg.DataDir}
	case cfg.DatabaseURL != "":
		to, err = reachPostgres(ctx, cfg)
	default:
		to, err = claimFile(cfg, r.Replace)
	}
	if err != nil {
		return done, err
	}
	defer to.close()
	s, err := newStage(to.workFolder())
	if err != nil {
		return done, fmt.Errorf("DATA_DIR cannot be used: %w", err)
	}
	defer s.remove()

	m, err := unpack(ctx, s, r)
	var core *Core
	if err == nil {
		core, err = openCopy(ctx, cfg, opts, s, m.MasterKey)
	}
	if err != nil {
		return done, fmt.Errorf("%s cannot be restored, and nothing was changed: %w", r.Name, err)
	}
	done.MadeAt, done.Rewrapped = m.MadeAt, core.masterTookOver
	done.UnusedKey = strings.ReplaceAll(core.UnusedKeySettings(cfg), s.dir, filepath.Clean(cfg.DataDir))
	if done.Aftermath, err = core.FinishRestore(ctx, m.MadeAt, r.KeepSessions); err != nil {
		return done, errors.Join(fmt.Errorf("nothing was restored: %w", err), core.Close(ctx))
	}
	err = to.take(ctx, s, core, &done)
	return done, err
}

// A destination is where a staged database goes.
type destination interface {
	workFolder() string
	// take closes core, which is open on the stage.
	take(ctx context.Context, s *stage, core *Core, done *Restored) error
	close()
}

// nowhere is the destination of a dry run.
type nowhere struct{ folder string }

func (n nowhere) workFolder() string { return n.folder }
func (nowhere) take(ctx context.Context, _ *stage, core *Core, _ *Restored) error {
	return core.Close(ctx)
}
func (nowhere) close() {}

func unpack(ctx context.Context, s *stage, r RestoreRequest) (m archive.Manifest, err error) {
	if disk.Exists(r.Name + walSuffix) {
		// This is a database that is open, or whose server was killed. Its newest part is in the log.
		err = db.Snapshot(ctx, r.Name, s.database())
	} else {
		m, err = archive.Unpack(r.Input, s.database())
	}
	if err == nil {
		_, err = db.Inspect(ctx, s.database())
	}
	return m, err
}

// openCopy opens a staged database under the installation's master key, whichever of the keys at
// hand it came with. ownKey is the one that was in the backup, if any. It becomes the master key
// only where there is none and no Vault, so a restore never has to replace a key.
func openCopy(ctx context.Context, cfg *config.Config, opts Options, s *stage, ownKey string) (*Core, error) {
	fileKey, err := generatedKey(cfg.DataDir)
	if err != nil {
		return nil, err
	}
	previous, toVault := cmp.Or(ownKey, cfg.MasterKeyPrevious, fileKey), BeginsInVault(cfg)
	if fileKey = cmp.Or(fileKey, ownKey); toVault {
		fileKey = previous
	}
	core, err := s.open(ctx, *cfg, opts, fileKey, previous)
	switch {
	case err == nil && toVault && !core.InVault:
		if err := core.MoveToVault(ctx); err != nil {
			return nil, errors.Join(err, core.Close(ctx))
		}
		core.masterTookOver = true
	case errors.Is(err, keys.ErrNoMaster):
		return nil, fmt.Errorf("it is useless without its master key; put that in %s, or set MASTER_KEY", filepath.Join(cfg.DataDir, masterKeyFile))
	case errors.Is(err, keys.ErrWrongMaster):
		return nil, fmt.Errorf("%w; give the key that it was made under as MASTER_KEY_PREVIOUS", keys.ErrWrongMaster)
	}
	return core, err
}
