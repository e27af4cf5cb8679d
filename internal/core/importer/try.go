package importer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

var errFound = errors.New("found")

// Try checks one person's password against their row, as their first sign-in would, and
// returns the scheme of the hash. It reads nothing of the tenant, and changes nothing.
func (a *Admin) Try(ctx context.Context, files *source.Set, login, password string) (scheme string, err error) {
	if err := cmp.Or(refusal.RequireText("tryLogin", strings.TrimSpace(login), user.MaxEmail), refusal.RequireText("tryPassword", password, user.MaxPassword)); err != nil {
		return "", err
	}
	r := &run{Admin: a, t: a.by.Tenant(), began: a.s.now()}
	wanted := user.Normalize(login)
	var c *candidate
	err = files.Each(ctx, func(record *source.Record) error {
		c = r.admit(record)
		if slices.Contains([]string{c.Email, user.Normalize(c.who), user.Normalize(record.Email), user.Normalize(record.Username), c.UsernameKey()}, wanted) {
			return errFound
		}
		return nil
	})
	switch {
	case err == nil:
		return "", refusal.InvalidInput.Saying("No row has the address or username %q.", login)
	case !errors.Is(err, errFound):
		return "", err
	case c.scheme == "":
		return "", refusal.InvalidInput.Saying("%s, line %d: %s", c.file, c.line, cmp.Or(c.fault, "The row has no password."))
	case c.plain != "":
		if c.Hash, err = a.s.hasher.Hash(ctx, c.plain); err != nil {
			return "", err
		}
	}
	right, err := a.s.hasher.Verify(ctx, password, c.Hash)
	if err == nil && !right {
		err = refusal.InvalidInput.Saying("The password does not match the hash (%s) in %s, line %d. If it is the right one, the old system used parameters or a secret that are wrong or missing here.", c.scheme, c.file, c.line)
	}
	return c.scheme, err
}
