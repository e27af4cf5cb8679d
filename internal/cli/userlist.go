package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/account"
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
}

func viewUser(u *user.User) userView {
	return userView{
		ID: u.ID, Name: u.Name, Username: u.Username, Email: u.Email, EmailVerified: u.EmailVerified, Roles: u.Roles, MFAEnabled: u.MFAEnabled, Disabled: u.Disabled,
		CreatedAt: u.CreatedAt.UTC().Truncate(time.Millisecond), LastLoginAt: u.LastLoginAt,
	}
}

func newUserList() *cobra.Command {
	query := user.Query{Request: paging.Request{Limit: paging.MaxLimit}}
	cmd := &cobra.Command{
		Use: "list", Short: "List users, newest first", Args: cobra.NoArgs,
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			printPage := printTable
			if wantsJSON(cmd) {
				printPage = printArray
			}
			return asOperator(cmd, false, func(operator *account.Admin) error {
				for {
					page, err := operator.List(cmd.Context(), query)
					if err == nil {
						err = printPage(cmd.OutOrStdout(), page, query.Cursor == "")
					}
					if query.Cursor = page.Next; err != nil || page.Next == "" {
						return err
					}
				}
			})
		}),
	}
	cmd.Flags().StringVar(&query.Search, "search", "", "only users whose address, username or name starts so")
	return cmd
}

// printTable leaves out names, which are free text and could reorder a line.
func printTable(w io.Writer, page paging.Page[*user.User], first bool) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if first {
		fmt.Fprintln(table, "ID\tEMAIL\tUSERNAME\tROLES\tSTATE\tLAST SIGN-IN")
	}
	for _, u := range page.Items {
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
		fmt.Fprintln(table, strings.Join([]string{u.ID, u.Email, u.Username, strings.Join(u.Roles, ","), state, lastLogin}, "\t"))
	}
	return table.Flush()
}

// printArray writes a page's part of one JSON array, with a user on each line.
func printArray(w io.Writer, page paging.Page[*user.User], first bool) error {
	var text []byte
	if first {
		text = append(text, '[')
	}
	for i, u := range page.Items {
		line, err := json.Marshal(viewUser(u))
		if err != nil {
			return err
		}
		if i > 0 || !first {
			text = append(text, ',')
		}
		text = append(append(text, '\n'), line...)
	}
	if page.Next == "" {
		text = append(text, "\n]\n"...)
	}
	_, err := w.Write(text)
	return err
}
