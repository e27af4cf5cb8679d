package cli

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
)

// tenantView is a tenant in the output of --json.
type tenantView struct {
	ID        string        `json:"id"`
	Slug      string        `json:"slug"`
	Name      string        `json:"name"`
	URL       string        `json:"url"`
	Preset    config.Preset `json:"preset"`
	Suspended bool          `json:"suspended"`
	CreatedAt time.Time     `json:"createdAt"`
}

func newTenant() *cobra.Command {
	cmd := &cobra.Command{Use: "tenant", Short: "List tenants", Long: "List tenants. 'doorward apply' creates and changes them."}
	addJSONFlag(cmd)
	cmd.AddCommand(newTenantList())
	return cmd
}

func newTenantList() *cobra.Command {
	var search string
	cmd := &cobra.Command{
		Use: "list", Short: "List tenants, newest first", Args: cobra.NoArgs,
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			return withCore(cmd, false, func(core *server.Core) error {
				table := newTable[tenantView](cmd, "SLUG", "URL", "PRESET", "STATE", "NAME")
				return table.end(walkTenants(cmd.Context(), core, search, func(t *tenant.Tenant) error {
					view := tenantView{ID: t.ID, Slug: t.Slug, Name: t.Name, URL: t.Issuer(), Preset: t.Policy.Preset, Suspended: t.Suspended, CreatedAt: t.CreatedAt}
					state := "active"
					if t.Suspended {
						state = "suspended"
					}
					return table.add(view, t.Slug, view.URL, string(view.Preset), state, t.Name)
				}))
			})
		}),
	}
	cmd.Flags().StringVar(&search, "search", "", "only tenants whose slug, name or host contains this")
	return cmd
}
