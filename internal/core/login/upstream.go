package login

import (
	"context"
	"crypto/rand"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Vouched is another provider's word for a user.
type Vouched struct {
	session.Upstream
	// Mailed says that they have also just read their mail, and Methods how they have just
	// signed in otherwise.
	Mailed   bool
	Methods  []string
	Remember bool
}

// WithProvider begins a sign-in for a locked user whom a provider has signed in. It is a
// first step only, whatever the provider has asked of them, and is for package federation.
func (s *Service) WithProvider(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, v Vouched, client Client) (Result, error) {
	first := firstStep{amr: []string{amrProvider}, client: client, options: session.Options{Cookie: true, Remember: v.Remember, Upstream: v.Upstream}}
	if v.Mailed {
		v.Methods = []string{amrMail}
	}
	first.amr = append(first.amr, slices.DeleteFunc(slices.Clone(v.Methods), func(m string) bool { return m == amrProvider })...)
	return s.proceed(ctx, tx, c, u, first)
}

// EndSelected ends what came by a connection, whether or not it still owes a step, and
// returns the sessions among that.
func (s *Service) EndSelected(ctx context.Context, tx *db.Tx, t *tenant.Tenant, selection session.Selection) ([]session.Identity, error) {
	f := selection.Filter(t)
	if err := tx.Exec(ctx, `DELETE FROM sign_ins WHERE `+f.Where, f.Args...); err != nil {
		return nil, err
	}
	return s.sessions.EndSelected(ctx, tx, t, selection)
}

// BrowserID returns Client.Browser, or a new value if the browser has none. One value
// serves all of its tabs, so that none undoes another.
func (c Client) BrowserID() string {
	if malformed(c.Browser) {
		return rand.Text()
	}
	return c.Browser
}
