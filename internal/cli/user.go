package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/user"
)

func newUser() *cobra.Command {
	cmd := &cobra.Command{
		Use: "user", Short: "Manage users",
		Long: "Manage users, beside a running server or without one. USER is an address, a username or an id.",
	}
	addJSONFlag(cmd)
	addTenantFlag(cmd, "the tenant's slug (default: the default tenant)")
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
		newUserUnlock(), newUserResetMFA(), newUserErase(),
	)
	return cmd
}

func newUserCreate() *cobra.Command {
	var n account.NewUser
	var isAdmin, unverified bool
	cmd := &cobra.Command{
		Use: "create EMAIL", Short: "Create a user who can sign in at once", Args: cobra.ExactArgs(1),
		Example: "  doorward user create ann@example.com --admin",
		RunE: running(func(cmd *cobra.Command, args []string) (err error) {
			if n.Email, n.EmailVerified = args[0], !unverified; isAdmin {
				n.Roles = append(n.Roles, user.RoleAdmin)
			}
			if n.Password, err = readPassword(cmd); err != nil {
				return err
			}
			return asOperator(cmd, true, func(operator *admin.Admin) error {
				u, err := operator.Users.Create(cmd.Context(), n)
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
	cmd.Flags().BoolVar(&isAdmin, "admin", false, "the same as --role admin")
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

// erased is the output of "user erase --json".
type erased struct {
	ID string `json:"id"`
}

func newUserErase() *cobra.Command {
	return &cobra.Command{
		Use: "erase USER", Short: "Delete a user, and erase their IP addresses and user agents from the audit trail", Args: cobra.ExactArgs(1),
		Long: "Delete a user for good, and erase their IP addresses and user agents from the audit trail, which still\n" +
			"verifies. USER may be the id of a user who is deleted already. A server finishes a long trail in the background.",
		RunE: running(func(cmd *cobra.Command, args []string) error {
			return asOperator(cmd, false, func(operator *admin.Admin) error {
				id := strings.ToLower(args[0])
				u, err := operator.Users.Find(cmd.Context(), args[0])
				if err == nil {
					id = u.ID
				}
				if err == nil || errors.Is(err, user.ErrNotFound) && uuid.Validate(id) == nil {
					err = operator.Users.Erase(cmd.Context(), id)
				}
				if err != nil {
					return explainNoUser(cmd, args[0], err)
				}
				if u != nil {
					awaitNodes()
				}
				return report(cmd, erased{ID: id}, fmt.Sprintf("Erased the user %s. The audit trail keeps their events under that id.", id))
			})
		}),
	}
}

// revoking waits after a change, so that no server takes the old tokens by the time
// that the command reports.
func revoking(u *user.User, err error) (*user.User, error) {
	if err == nil {
		awaitNodes()
	}
	return u, err
}

// withUser changes the user of that name, and reports it.
func withUser(cmd *cobra.Command, name, done string, change func(operator *account.Admin, id string) (*user.User, error)) error {
	return asOperator(cmd, false, func(operator *admin.Admin) error {
		u, err := operator.Users.Find(cmd.Context(), name)
		if err == nil {
			u, err = change(operator.Users, u.ID)
		}
		if err != nil {
			return explainNoUser(cmd, name, err)
		}
		return report(cmd, viewUser(u), fmt.Sprintf(done, u.Email))
	})
}

func explainNoUser(cmd *cobra.Command, name string, err error) error {
	if !errors.Is(err, user.ErrNotFound) {
		return err
	}
	return fmt.Errorf("there is no user %q in the tenant %[2]s; look for them with 'doorward user list --tenant %[2]s --search'", name, chosenSlug(cmd))
}
