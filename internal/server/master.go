package server

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// openRoot returns the root key, once the master key wraps it.
func (s *Storage) openRoot(ctx context.Context, cfg *config.Config) (root *keys.Root, err error) {
	if root, err = s.openInVault(ctx, cfg); root != nil || err != nil {
		return root, err
	}
	file, err := filepath.Abs(filepath.Join(cfg.DataDir, masterKeyFile))
	if err != nil {
		return nil, err
	}
	secret := cfg.MasterKey
	if s.MasterKeySource = masterKeySetting; secret == "" {
		s.MasterKeySource = file
		if secret, err = keys.MasterSecretFromFile(ctx, s.DB, file); err != nil {
			return nil, err
		}
	}
	master, err := keys.NewMaster(secret)
	var previous *keys.Master
	if err == nil && cfg.MasterKeyPrevious != "" {
		previous, err = keys.NewMaster(cfg.MasterKeyPrevious)
	}
	if err == nil {
		root, s.masterTookOver, err = master.Open(ctx, s.DB, previous)
	}
	if errors.Is(err, keys.ErrWrongMaster) {
		return nil, fmt.Errorf("%s: %w, and nothing was changed; use the right key or, to change keys, "+
			"also give the old one as MASTER_KEY_PREVIOUS (a generated one is in %s)", s.MasterKeySource, err, file)
	}
	return root, err
}

const masterKeySetting = "MASTER_KEY"

// RotateMasterKey puts a new master key in the place of the one in MasterKeySource.
// Running nodes go on undisturbed, and need the new key at their next start.
// For one that is InVault, there is RotateInVault.
func (c *Core) RotateMasterKey(ctx context.Context) error {
	switch {
	case c.masterTookOver:
		// Opening the database has done it.
		return nil
	case c.MasterKeySource == masterKeySetting:
		return errors.New("the database is encrypted with this MASTER_KEY already; to change it, set MASTER_KEY to a new key " +
			"(openssl rand -base64 32) and MASTER_KEY_PREVIOUS to this one, and run the command again")
	}
	if err := c.DB.Alone(ctx, func() error { return keys.RotateFile(ctx, c.DB, c.MasterKeySource) }); err != nil {
		return err
	}
	return c.noteNewMaster(ctx)
}

func (c *Core) noteNewMaster(ctx context.Context) error {
	return c.Admins.AsOperator(c.Tenant()).Note(ctx, audit.Event{Type: audit.MasterKeyRotated})
}
