package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server"
)

func newUser() *cobra.Command {
	cmd := &cobra.Command{
		Use: "user", Short: "Manage users",
		Long: "Manage users, beside a running server or without one. USER is an address, a username or an id.",
	}
	addJSONFlag(cmd)
	cmd.AddCommand(
		newUserCreate(), newUserList(), newUserResetPassword(), newUserSetRole(),
		newUserChange("disable USER", "Stop a user from signing in, and end their sessions", "Disabled %s, and ended their sessions.",
			func(*cobra.Command, []string) (account.Update, error) {
				return account.Update{Disabled: new(true)}, nil
			}),
		newUserChange("enable USER", "Let a disabled user sign in again", "Enabled %s.",
			func(*cobra.Command, []string) (account.Update, error) {
				return account.Update{Disabled: new(false)}, nil
			}),
		newUserUnlock(), newUserResetMFA(),
	)
	return cmd
}

func newUserCreate() *cobra.Command {
	var n account.NewUser
	var admin, unverified bool
	cmd := &cobra.Command{
		Use: "create EMAIL", Short: "Create a user who can sign in at once", Args: cobra.ExactArgs(1),
		Example: "  doorward user create ann@example.com --admin",
		RunE: running(func(cmd *cobra.Command, args []string) (err error) {
			if n.Email, n.EmailVerified = args[0], !unverified; admin {
				n.Roles = append(n.Roles, user.RoleAdmin)
			}
			if n.Password, err = readPassword(cmd); err != nil {
				return err
			}
			return asOperator(cmd, true, func(operator *account.Admin) error {
				u, err := operator.Create(cmd.Context(), n)
				if err != nil {
					return err
				}
				return report(cmd, viewUser(u), fmt.Sprintf("Created %s (%s) with the roles %s.", u.Email, u.ID, strings.Join(u.Roles, ", ")))
			})
		}),
	}
	cmd.Flags().StringVar(&n.Name, "name", "", "display name")
	cmd.Flags().StringVar(&n.Username, "username", "", "username (default: the address)")
	cmd.Flags().StringSliceVar(&n.Roles, "role", nil, "a role besides user; may be repeated")
	cmd.Flags().BoolVar(&admin, "admin", false, "the same as --role admin")
	cmd.Flags().BoolVar(&unverified, "unverified", false, "mail a verification link, which the user must open first")
	addPasswordFlag(cmd)
	return cmd
}

func newUserResetPassword() *cobra.Command {
	cmd := newUserChange("reset-password USER", "Give a user a new password, end their sessions and lift their lock",
		"Set a new password for %s, and ended their sessions.",
		func(cmd *cobra.Command, _ []string) (account.Update, error) {
			password, err := readPassword(cmd)
			return account.Update{Password: &password}, err
		})
	addPasswordFlag(cmd)
	return cmd
}

func newUserSetRole() *cobra.Command {
	cmd := newUserChange("set-role USER ROLE...", "Replace a user's roles; everyone keeps the role user", "Set the roles of %s.",
		func(_ *cobra.Command, args []string) (account.Update, error) {
			return account.Update{Roles: new(strings.Split(strings.Join(args, ","), ","))}, nil
		})
	cmd.Args = cobra.MinimumNArgs(2)
	cmd.Example = "  doorward user set-role ann@example.com admin billing\n  doorward user set-role ann@example.com user"
	return cmd
}

// newUserChange returns a command that updates the user whom its first argument
// names. describe is given the other arguments.
func newUserChange(use, short, done string, describe func(*cobra.Command, []string) (account.Update, error)) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(1),
		RunE: running(func(cmd *cobra.Command, args []string) error {
			return withUser(cmd, args[0], done, func(operator *account.Admin, id string) (*user.User, error) {
				update, err := describe(cmd, args[1:])
				if err != nil {
					return nil, err
				}
				return revoking(operator.Update(cmd.Context(), id, update))
			})
		}),
	}
}

func newUserUnlock() *cobra.Command {
	return &cobra.Command{
		Use: "unlock USER", Short: "Lift a user's lock, and forget their failed attempts", Args: cobra.ExactArgs(1),
		RunE: running(func(cmd *cobra.Command, args []string) error {
			return withUser(cmd, args[0], "Unlocked %s.", func(operator *account.Admin, id string) (*user.User, error) {
				return operator.Unlock(cmd.Context(), id)
			})
		}),
	}
}

func newUserResetMFA() *cobra.Command {
	return &cobra.Command{
		Use: "reset-mfa USER", Short: "Remove a user's second factors and recovery codes, and end their sessions", Args: cobra.ExactArgs(1),
		RunE: running(func(cmd *cobra.Command, args []string) error {
			return withUser(cmd, args[0], "Removed the second factors of %s, and ended their sessions.", func(operator *account.Admin, id string) (*user.User, error) {
				return revoking(operator.ResetMFA(cmd.Context(), id))
			})
		}),
	}
}

// revoking waits after a change, so that no server takes the old tokens by the time
// that the command reports.
func revoking(u *user.User, err error) (*user.User, error) {
	if err == nil {
		time.Sleep(revocation.Promise)
	}
	return u, err
}

// withUser changes the user of that name, and reports it.
func withUser(cmd *cobra.Command, name, done string, change func(operator *account.Admin, id string) (*user.User, error)) error {
	return asOperator(cmd, false, func(operator *account.Admin) error {
		u, err := operator.Find(cmd.Context(), name)
		if errors.Is(err, user.ErrNotFound) {
			return fmt.Errorf("there is no user %q; look for them with 'doorward user list --search'", name)
		}
		if err == nil {
			u, err = change(operator, u.ID)
		}
		if err != nil {
			return err
		}
		return report(cmd, viewUser(u), fmt.Sprintf(done, u.Email))
	})
}

// asOperator opens the database for fn. With create, it makes one if there is none.
func asOperator(cmd *cobra.Command, create bool, fn func(*account.Admin) error) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	// Audit events are in the database, and would only clutter a terminal.
	log := newLog(cmd.ErrOrStderr(), max(cfg.LogLevel, slog.LevelWarn))
	core, err := server.Open(cmd.Context(), cfg, server.Options{Log: log, Console: cmd.ErrOrStderr(), Create: create})
	if err != nil {
		return err
	}
	if core.Created {
		cmd.PrintErrf("Made a new database: %s\n", core.Location)
	}
	return errors.Join(fn(core.Admins.AsOperator(core.Tenant()).Users), core.Close(cmd.Context()))
}
