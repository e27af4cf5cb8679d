package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// userView is a user in the output of --json.
type userView struct {
	ID            string    `json:"id"`
	Name          string    `json:"name"`
	Username      string    `json:"username"`
	Email         string    `json:"email"`
	EmailVerified bool      `json:"emailVerified"`
	Roles         []string  `json:"roles"`
	MFAEnabled    bool      `json:"mfaEnabled"`
	Disabled      bool      `json:"disabled"`
	CreatedAt     time.Time `json:"createdAt"`
	LastLoginAt   time.Time `json:"lastLoginAt,omitzero"`
	ExternalID    string    `json:"externalId,omitempty"`
	Phone         string    `json:"phone,omitempty"`
}

func viewUser(u *user.User) userView {
	return userView{
		ID: u.ID, Name: u.Name, Username: u.Username, Email: u.Email, EmailVerified: u.EmailVerified, Roles: u.Roles, MFAEnabled: u.MFAEnabled, Disabled: u.Disabled,
		CreatedAt: u.CreatedAt.UTC().Truncate(time.Millisecond), LastLoginAt: u.LastLoginAt, ExternalID: u.ExternalID, Phone: u.Phone,
	}
}

func newUserList() *cobra.Command {
	var search string
	cmd := &cobra.Command{
		Use: "list", Short: "List users, newest first", Args: cobra.NoArgs,
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			return asOperator(cmd, false, func(operator *admin.Admin) error {
				table := newTable[userView](cmd, "ID", "EMAIL", "USERNAME", "ROLES", "STATE", "LAST SIGN-IN")
				return table.end(paging.Walk(func(req paging.Request) (paging.Page[*user.User], error) {
					return operator.Users.List(cmd.Context(), user.Query{Search: search, Request: req})
				}, func(u *user.User) error { return table.add(viewUser(u), userCells(u)...) }))
			})
		}),
	}
	cmd.Flags().StringVar(&search, "search", "", "only users whose address, username or name starts so, in the order of what matched")
	return cmd
}

// userCells leaves out the name, which is free text and could pass for further cells.
func userCells(u *user.User) []string {
	state, lastLogin := "active", "never"
	switch {
	case u.Disabled:
		state = "disabled"
	case !u.EmailVerified:
		state = "unverified"
	}
	if !u.LastLoginAt.IsZero() {
		lastLogin = u.LastLoginAt.Format(time.RFC3339)
	}
	return []string{u.ID, u.Email, u.Username, strings.Join(u.Roles, ","), state, lastLogin}
}
