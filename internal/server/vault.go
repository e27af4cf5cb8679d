package server

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/vault"
)

// MoveToVaultHint is the next step for an installation that has VAULT_ADDR and does not use it.
const MoveToVaultHint = "to have Vault keep the master key, run 'doorward keys move --to vault'"

// BeginsInVault reports whether a new database would have its master key in Vault. One
// that the operator has provided comes first, as VAULT_ADDR may be meant for another program.
func BeginsInVault(cfg *config.Config) bool {
	hasFile := cfg.DatabaseURL == "" && keys.HasFile(filepath.Join(cfg.DataDir, masterKeyFile))
	return cfg.Vault.IsSet() && cfg.MasterKey == "" && !hasFile
}

// A newRoot is a root key that Vault has wrapped, and that is yet to be stored.
type newRoot struct {
	key   *keys.Root
	store func(context.Context, *db.Tx) error
}

// beginInVault makes the root key of a new installation, if Vault is to wrap it. Called
// before the first migration, it lets a start that Vault refuses leave no database behind.
func (s *Storage) beginInVault(ctx context.Context, cfg *config.Config) (err error) {
	if s.begun.key != nil || !BeginsInVault(cfg) {
		return nil
	}
	if s.begun.key, s.begun.store, err = keys.NewRoot(ctx, s.Vault); err != nil {
		return fmt.Errorf("VAULT_ADDR is set, so Vault is to keep this new installation's master key (unset it to do without), but:\n%w", err)
	}
	return nil
}

// openInVault returns the root key if Vault wraps it, and nil if a master key does.
func (s *Storage) openInVault(ctx context.Context, cfg *config.Config) (*keys.Root, error) {
	wrapped, inUse, err := keys.Stored(ctx, s.DB)
	switch {
	case err != nil:
		return nil, err
	case !inUse && BeginsInVault(cfg):
		if err := s.beginInVault(ctx, cfg); err != nil {
			return nil, err
		}
		s.keptInVault()
		return s.begun.key, s.DB.Write(ctx, s.begun.store)
	case wrapped.VaultVersion() > 0:
		root, err := wrapped.Open(ctx, s.Vault)
		if err != nil {
			return nil, fmt.Errorf("the master key of this database is in Vault, and nothing was changed:\n%w", err)
		}
		s.keptInVault()
		return root, nil
	case BeginsInVault(cfg):
		return nil, errors.New("the database is encrypted with a master key that is not in Vault, and nothing was changed; " +
			"set MASTER_KEY to it, or restore " + masterKeyFile + "; then, " + MoveToVaultHint)
	}
	return nil, nil
}

func (s *Storage) keptInVault() { s.InVault, s.MasterKeySource = true, s.Vault.String() }

// UnusedKeySettings says which of cfg's ways to a master key is not the one in use. It is
// empty if there is only one.
func (s *Storage) UnusedKeySettings(cfg *config.Config) string {
	switch {
	case !s.InVault && cfg.Vault.IsSet():
		return "VAULT_ADDR is set but not used, as the master key is in " + s.MasterKeySource + "; " + MoveToVaultHint
	case s.InVault && cfg.MasterKey != "":
		return "MASTER_KEY is set but not used, as the master key is in Vault; remove it, and keep it only with older backups"
	case s.InVault && !BeginsInVault(cfg):
		return masterKeyFile + " is in DATA_DIR but not used, as the master key is in Vault; move it away, and keep it only with older backups"
	}
	return ""
}

// MoveToVault has Vault wrap the root key. Running nodes go on undisturbed, and need
// Vault's settings at their next start.
func (c *Core) MoveToVault(ctx context.Context) error {
	wrapped, err := c.root.WrapWith(ctx, c.Vault)
	if err != nil {
		return fmt.Errorf("nothing was moved:\n%w", err)
	}
	if err = c.replaceRoot(ctx, wrapped, "moved to Vault"); err == nil {
		c.keptInVault()
	}
	return err
}

// MoveFromVault has MASTER_KEY wrap the root key or, on SQLite without it, the generated file.
func (c *Core) MoveFromVault(ctx context.Context, cfg *config.Config) (err error) {
	secret, source := cfg.MasterKey, masterKeySetting
	if secret == "" {
		if cfg.DatabaseURL != "" {
			return errors.New("nothing was moved: set MASTER_KEY to the key to move to (openssl rand -base64 32), and run the command again")
		}
		if source, err = filepath.Abs(filepath.Join(cfg.DataDir, masterKeyFile)); err != nil {
			return err
		}
	}
	// Two commands at once must not each generate a file.
	return c.DB.Alone(ctx, func() (err error) {
		if secret == "" {
			if secret, err = keys.ProvideFile(source); err != nil {
				return fmt.Errorf("nothing was moved: %w", err)
			}
		}
		master, err := keys.NewMaster(secret)
		if err != nil {
			return err
		}
		wrapped, err := c.root.WrapWith(ctx, master)
		if err == nil {
			err = c.replaceRoot(ctx, wrapped, "moved from Vault")
		}
		if err == nil {
			c.InVault, c.MasterKeySource = false, source
		}
		return err
	})
}

// RotateInVault has a new version of the transit key wrap the root key, and returns that
// version. Where the policy leaves rotating to Vault's operators, it catches up with them.
func (c *Core) RotateInVault(ctx context.Context) (version int, err error) {
	before, _, err := keys.Stored(ctx, c.DB)
	if err != nil {
		return 0, err
	}
	refused := c.Vault.Rotate(ctx)
	if refused != nil && !vault.IsForbidden(refused) {
		return 0, refused
	}
	wrapped, err := c.root.WrapWith(ctx, c.Vault)
	if err != nil {
		return 0, err
	}
	if version = wrapped.VaultVersion(); refused != nil && version <= before.VaultVersion() {
		return 0, fmt.Errorf("the database has the transit key's newest version, %d, and this token may not make another; "+
			"run 'vault write -f %s' with one that may, and then this command again", version, c.Vault.RotatePath())
	}
	return version, c.replaceRoot(ctx, wrapped, fmt.Sprintf("version %d in Vault", version))
}

func (c *Core) replaceRoot(ctx context.Context, wrapped keys.Wrapped, detail string) error {
	operator := c.Admins.AsOperator(c.Tenant())
	return c.DB.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := wrapped.Replace(ctx, tx); err != nil {
			return err
		}
		return operator.Record(ctx, tx, audit.Event{Type: audit.MasterKeyRotated, Detail: detail})
	})
}
