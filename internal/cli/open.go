package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
)

// withCore opens the database for fn. With create, it makes one if there is none.
func withCore(cmd *cobra.Command, create bool, fn func(*server.Core) error) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	return withCoreOf(cmd, cfg, create, func(core *server.Core) error {
		announceNew(cmd, core)
		return fn(core)
	})
}

func announceNew(cmd *cobra.Command, core *server.Core) {
	if core.Created {
		remark(cmd, "Made a new database: %s", core.Location)
	}
}

func withCoreOf(cmd *cobra.Command, cfg *config.Config, create bool, fn func(*server.Core) error) error {
	opts := quietOptions(cmd, cfg)
	opts.Create = create
	core, err := server.Open(cmd.Context(), cfg, opts)
	if err != nil {
		return err
	}
	return errors.Join(fn(core), core.Close(cmd.Context()))
}

// withScratchCore runs fn on a new database, which is then thrown away.
func withScratchCore(cmd *cobra.Command, cfg config.Config, fn func(*server.Core) error) (err error) {
	if cfg.DataDir, err = os.MkdirTemp("", "doorward-"); err != nil {
		return fmt.Errorf("%w; set TMPDIR to a folder in which the file can be tried out", err)
	}
	cfg.DatabaseURL, cfg.Vault = "", config.Vault{}
	return errors.Join(withCoreOf(cmd, &cfg, true, fn), os.RemoveAll(cfg.DataDir))
}

// quietOptions log only trouble. Audit events are in the database, and would clutter a terminal.
func quietOptions(cmd *cobra.Command, cfg *config.Config) server.Options {
	return server.Options{Log: newLog(cmd.ErrOrStderr(), max(cfg.LogLevel, slog.LevelWarn)), Console: cmd.ErrOrStderr()}
}

func addTenantFlag(cmd *cobra.Command, usage string) {
	cmd.PersistentFlags().String("tenant", "", usage)
}

// chosenSlug returns the tenant that was asked for. An empty --tenant, as from a script's
// unset variable, is not taken for the default one.
func chosenSlug(cmd *cobra.Command) string {
	if flag := cmd.Flag("tenant"); flag.Changed {
		return flag.Value.String()
	}
	return tenant.DefaultSlug
}

// inChosenTenant runs fn as the administrator of the tenant that was asked for.
func inChosenTenant(cmd *cobra.Command, core *server.Core, fn func(*admin.Admin) error) error {
	t, err := core.Tenants.BySlug(cmd.Context(), chosenSlug(cmd))
	if errors.Is(err, tenant.ErrNotFound) {
		return fmt.Errorf("there is no tenant %q; list them with 'doorward tenant list'", chosenSlug(cmd))
	}
	if err != nil {
		return err
	}
	return fn(core.Admins.AsOperator(t))
}

// asOperator opens the database, and runs fn in the chosen tenant.
func asOperator(cmd *cobra.Command, create bool, fn func(*admin.Admin) error) error {
	// A new database would have no other tenant.
	return withCore(cmd, create && chosenSlug(cmd) == tenant.DefaultSlug, func(core *server.Core) error {
		return inChosenTenant(cmd, core, fn)
	})
}

// walkTenants visits the tenants that match, which come without their keys.
func walkTenants(ctx context.Context, core *server.Core, search string, visit func(*tenant.Tenant) error) error {
	return paging.Walk(func(req paging.Request) (paging.Page[*tenant.Tenant], error) {
		return core.Tenants.List(ctx, tenant.Query{Search: search, Request: req})
	}, visit)
}

// eachTenant runs fn as the administrator of the chosen tenant or, with all, of each in
// turn. What goes wrong with one of many is printed, and does not keep the rest undone.
func eachTenant(cmd *cobra.Command, core *server.Core, all bool, fn func(*admin.Admin) error) error {
	if !all {
		return inChosenTenant(cmd, core, fn)
	}
	failed := 0
	err := walkTenants(cmd.Context(), core, "", func(listed *tenant.Tenant) error {
		t, err := core.Tenants.Read(cmd.Context(), listed.ID)
		if err == nil {
			err = fn(core.Admins.AsOperator(t))
		}
		// One that is not found was deleted meanwhile.
		if err != nil && !errors.Is(err, tenant.ErrNotFound) && cmd.Context().Err() == nil {
			failed++
			remark(cmd, "%s: %s", listed.Slug, err)
		}
		return cmd.Context().Err()
	})
	if err == nil && failed > 0 {
		return fmt.Errorf("this failed for %s, named above; put that right, and run the command again with --tenant", count(failed, "tenant"))
	}
	return err
}

// awaitNodes waits after a change, so that every running server follows it by the time
// that the command ends.
func awaitNodes() { time.Sleep(revocation.Promise) }
