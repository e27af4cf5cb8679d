package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
)

const walSuffix = "-wal"

// sqliteFile is the installation's SQLite database, which no other process can open.
type sqliteFile struct {
	// file is where the database really is, if DATA_DIR has a link to it.
	file, keyFile string
	release       func() error
}

func claimFile(cfg *config.Config, replace bool) (*sqliteFile, error) {
	dir, err := filepath.Abs(cfg.DataDir)
	if err != nil {
		return nil, err
	}
	f := &sqliteFile{file: filepath.Join(dir, databaseFile), keyFile: filepath.Join(dir, masterKeyFile)}
	if f.release, err = db.Claim(f.file); err != nil {
		return nil, f.explain(err)
	}
	if target, err := filepath.EvalSymlinks(f.file); err == nil {
		f.file = target
	}
	if len(f.parts()) > 0 && !replace {
		f.close()
		return nil, fmt.Errorf("there is a database in %s, and nothing was changed; add --replace, which sets it aside and deletes nothing", f.file)
	}
	return f, nil
}

func (f *sqliteFile) explain(err error) error {
	if errors.Is(err, db.ErrInUse) {
		return fmt.Errorf("%s: %w, and nothing was changed; stop the server first", f.file, err)
	}
	return fmt.Errorf("%s: %w", f.file, err)
}

// parts returns the files that hold something of the database.
func (f *sqliteFile) parts() (files []string) {
	for _, file := range []string{f.file, f.file + walSuffix, f.file + "-journal"} {
		if info, err := os.Stat(file); err == nil && info.Size() > 0 {
			files = append(files, file)
		}
	}
	return files
}

func (f *sqliteFile) workFolder() string { return filepath.Dir(f.file) }
func (f *sqliteFile) close()             { _ = f.release() }

func (f *sqliteFile) take(ctx context.Context, s *stage, core *Core, done *Restored) (err error) {
	if err = core.Close(ctx); err == nil {
		err = db.Settle(ctx, s.database())
	}
	if err == nil && core.MasterKeySource == s.keyFile() {
		done.KeyFile, err = f.takeKey(s)
	}
	if err == nil {
		done.SetAside, err = f.setAside(ctx)
	}
	if err == nil {
		disk.HandOver(s.database(), f.file)
		err = os.Rename(s.database(), f.file)
	}
	if err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	disk.SyncFolder(f.workFolder())
	done.Location = f.file
	return nil
}

// takeKey gives an installation that has no master.key the stage's, and then returns its name.
func (f *sqliteFile) takeKey(s *stage) (string, error) {
	if key, err := generatedKey(filepath.Dir(f.keyFile)); err != nil || key != "" {
		return "", err
	}
	// An empty one is no key.
	if err := os.Remove(f.keyFile); err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	if err := disk.Link(s.keyFile(), f.keyFile); err != nil {
		return "", err
	}
	disk.HandOver(f.keyFile, f.file)
	disk.SyncFolder(filepath.Dir(f.keyFile))
	return f.keyFile, nil
}

// setAside keeps the database in a new folder, and leaves it in its place as one file that a
// rename can replace. SQLite would apply a log that was left there to the new database.
func (f *sqliteFile) setAside(ctx context.Context) (folder string, err error) {
	if parts := f.parts(); len(parts) > 0 {
		if folder, err = os.MkdirTemp(f.workFolder(), "replaced-"+time.Now().UTC().Format(stampLayout)+"-"); err != nil {
			return "", err
		}
		disk.HandOver(folder, f.file)
		for _, part := range parts {
			err = cmp.Or(err, disk.Link(part, filepath.Join(folder, filepath.Base(part))))
		}
		disk.SyncFolder(folder)
		disk.SyncFolder(f.workFolder())
		if err == nil && parts[0] == f.file {
			// A damaged database is the usual reason to be here, and its log is kept as it is.
			if err = db.Settle(ctx, f.file); errors.Is(err, db.ErrDamaged) {
				err = nil
			}
		}
		if err != nil {
			return "", errors.Join(f.explain(err), os.RemoveAll(folder))
		}
	}
	for _, suffix := range []string{walSuffix, "-shm", "-journal"} {
		if err := os.Remove(f.file + suffix); err != nil && !errors.Is(err, os.ErrNotExist) {
			return "", err
		}
	}
	disk.SyncFolder(f.workFolder())
	return folder, nil
}
