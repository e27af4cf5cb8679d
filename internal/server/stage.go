package server

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
)

const stagePrefix = ".doorward-work-"

// A stage is a private folder, laid out as DATA_DIR is, in which a copy of a database is worked
// on. Nothing outside it changes until the work is done, so a kill at any point loses nothing.
type stage struct {
	dir     string
	release func() error
}

// newStage makes one in parent, and removes those that killed commands have left there.
func newStage(parent string) (*stage, error) {
	parent, err := filepath.Abs(parent)
	if err != nil {
		return nil, err
	}
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		// One without a database may be a moment old, and about to be claimed.
		if left := (&stage{dir: filepath.Join(parent, entry.Name())}); strings.HasPrefix(entry.Name(), stagePrefix) && entry.IsDir() && disk.Exists(left.database()) && left.claim() == nil {
			left.remove()
		}
	}
	s := new(stage)
	if s.dir, err = os.MkdirTemp(parent, stagePrefix); err != nil {
		return nil, err
	}
	if err := s.claim(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.dir))
	}
	return s, nil
}

func (s *stage) claim() (err error) {
	s.release, err = db.Claim(filepath.Join(s.dir, "stage"))
	return err
}

// remove leaves what it cannot delete to the next newStage.
func (s *stage) remove() { _, _ = s.release(), os.RemoveAll(s.dir) }

func (s *stage) database() string { return filepath.Join(s.dir, databaseFile) }
func (s *stage) keyFile() string  { return filepath.Join(s.dir, masterKeyFile) }

// open opens the staged database, and so migrates it, as a server with these settings and with
// fileKey in its master.key would. If it is previousKey that fits, the settings' key takes over.
func (s *stage) open(ctx context.Context, cfg config.Config, opts Options, fileKey, previousKey string) (*Core, error) {
	if fileKey != "" {
		if err := disk.Fill(s.keyFile(), strings.NewReader(fileKey+"\n")); err != nil {
			return nil, err
		}
	}
	cfg.DataDir, cfg.DatabaseURL, cfg.MasterKeyPrevious, cfg.GeoIPFile = s.dir, "", previousKey, ""
	return Open(ctx, &cfg, opts)
}

// generatedKey returns the master key in DATA_DIR, or "" if there is none.
func generatedKey(dataDir string) (string, error) {
	content, err := os.ReadFile(filepath.Join(dataDir, masterKeyFile))
	if errors.Is(err, os.ErrNotExist) {
		err = nil
	}
	return strings.TrimSpace(string(content)), err
}
