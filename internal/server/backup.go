package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/archive"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// stampLayout puts a time in a file's name, on any system.
const stampLayout = "20060102T150405Z"

// BackupRequest says where a backup is to go, and what is to be in it.
type BackupRequest struct {
	// Path is a new file, or a folder to make one in. It is not used if there is a Stream.
	Path          string
	Stream        io.Writer
	WithMasterKey bool
	// Version is the program's.
	Version string
}

// BackedUp describes a backup that is complete.
type BackedUp struct {
	// File is empty for a stream.
	File   string
	MadeAt time.Time
	Schema int64
	// MasterKeySource is empty if the database could not be opened with its key, and Unaudited
	// says why the trail has no event. Neither is a reason to go without a backup.
	MasterKeySource string
	Unaudited       error
}

// Backup copies the SQLite database, beside a running server or not. It migrates nothing and
// changes no key, so a new Doorward can save the data as it is before upgrading it.
func Backup(ctx context.Context, cfg *config.Config, opts Options, r BackupRequest) (b BackedUp, err error) {
	if cfg.DatabaseURL != "" {
		return b, errors.New("this command copies SQLite, and DATABASE_URL is set; back PostgreSQL up with 'pg_dump --format=custom', and keep the master key apart from the dump")
	}
	// While this is open, no restore can begin.
	live, location, err := Connect(ctx, cfg)
	if err != nil {
		return b, err
	}
	if live == nil {
		return b, (&Storage{Location: location}).missing()
	}
	defer live.Close()

	b.MadeAt = time.Now().UTC().Truncate(time.Second)
	// The copy is made where it is going, so that it cannot fill the server's disk.
	workIn := cfg.DataDir
	if r.Stream == nil {
		if b.File, err = backupName(r.Path, b.MadeAt); err != nil {
			return b, err
		}
		workIn = filepath.Dir(b.File)
	}
	s, err := newStage(workIn)
	if err != nil {
		return b, fmt.Errorf("no backup was made: %w", err)
	}
	defer s.remove()
	if err := b.write(ctx, cfg, opts, r, s, location); err != nil {
		return b, fmt.Errorf("no backup was made: %w", err)
	}
	b.Unaudited = b.audit(ctx, *cfg, opts, live, r.WithMasterKey)
	return b, nil
}

func backupName(path string, now time.Time) (string, error) {
	file, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	folder := filepath.Dir(file)
	if isFolder(file) || strings.HasSuffix(filepath.ToSlash(path), "/") {
		folder, file = file, filepath.Join(file, "doorward-"+now.Format(stampLayout)+".tar.gz")
	}
	switch {
	case !isFolder(folder):
		return "", fmt.Errorf("there is no folder %s; make it first", folder)
	case disk.Exists(file):
		return "", fmt.Errorf("%s exists, and a backup overwrites nothing; name a new file, or a folder", file)
	}
	return file, nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func (b *BackedUp) write(ctx context.Context, cfg *config.Config, opts Options, r BackupRequest, s *stage, location string) (err error) {
	if err := db.Snapshot(ctx, location, s.database()); err != nil {
		return fmt.Errorf("copying %s to %s: %w", location, filepath.Dir(s.dir), err)
	}
	if b.Schema, err = db.Inspect(ctx, s.database()); err != nil {
		return fmt.Errorf("%s: %w", location, err)
	}
	m := archive.Manifest{MadeAt: b.MadeAt, Version: r.Version, Schema: b.Schema}
	if r.WithMasterKey {
		if m.MasterKey, err = provenKey(ctx, cfg, opts, s); err != nil {
			return err
		}
	}
	pack := func(w io.Writer) error { return archive.Pack(w, m, s.database()) }
	if r.Stream != nil {
		return pack(r.Stream)
	}
	packed := filepath.Join(s.dir, "backup")
	if err := cmp.Or(disk.Create(packed, pack), ctx.Err()); err != nil {
		return err
	}
	return disk.Publish(packed, b.File)
}

// provenKey returns the master key, once it has opened the staged database. Opening migrates,
// so it is tried on a copy of that.
func provenKey(ctx context.Context, cfg *config.Config, opts Options, s *stage) (string, error) {
	fileKey, err := generatedKey(cfg.DataDir)
	if err != nil {
		return "", err
	}
	trial, err := newStage(s.dir)
	if err != nil {
		return "", err
	}
	defer trial.remove()
	if err := db.Snapshot(ctx, s.database(), trial.database()); err != nil {
		return "", err
	}
	core, err := trial.open(ctx, *cfg, opts, fileKey, "")
	if errors.Is(err, keys.ErrWrongMaster) || errors.Is(err, keys.ErrNoMaster) {
		return "", errors.New("the master key that opens this database is neither in MASTER_KEY nor in DATA_DIR; give this command the settings of your server")
	}
	if err != nil {
		return "", err
	}
	switch err := core.Close(ctx); core.MasterKeySource {
	case masterKeySetting:
		return cfg.MasterKey, err
	case trial.keyFile():
		return fileKey, err
	}
	return "", fmt.Errorf("the master key is in %s, and cannot be copied; leave out --include-master-key", core.MasterKeySource)
}

func (b *BackedUp) audit(ctx context.Context, cfg config.Config, opts Options, live *db.DB, withKey bool) error {
	if current, latest, err := live.Schema(ctx); err != nil || current < latest {
		return cmp.Or(err, errors.New("that would have migrated the database"))
	}
	cfg.MasterKeyPrevious, cfg.GeoIPFile = "", ""
	core, err := Open(ctx, &cfg, opts)
	if err != nil {
		return err
	}
	b.MasterKeySource = core.MasterKeySource
	e := audit.Event{Type: audit.BackupCreated, Detail: fmt.Sprintf("made: %s; master key included: %t", b.MadeAt.Format(time.RFC3339), withKey)}
	return errors.Join(core.Admins.AsOperator(core.Tenant()).Note(ctx, e), core.Close(ctx))
}
