package importer

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// Exported is what an export has written.
type Exported struct {
	Users int `json:"users"`
	// WithoutRecoveryCodes counts those whose codes are stored in a form that means nothing elsewhere.
	WithoutRecoveryCodes int `json:"withoutRecoveryCodes"`
}

// Export writes the tenant's users as JSON Lines, oldest first. It is in the audit trail before
// its first byte. Secrets are for the operator alone, who has the master key anyway.
func (a *Admin) Export(ctx context.Context, secrets bool, w io.Writer) (done Exported, err error) {
	event := audit.Event{Type: audit.UsersExported, Reason: "without_secrets"}
	if secrets {
		event.Reason, event.Alert = "with_secrets", true
	}
	if secrets && a.by.ActorID() != "" {
		return done, a.by.Refused(ctx, audit.UsersExported, "", refusal.Forbidden)
	}
	if err := cmp.Or(a.by.Covers(authority.UsersRead), a.by.Note(ctx, event)); err != nil {
		return done, err
	}
	out := bufio.NewWriter(w)
	lines := json.NewEncoder(out)
	var batch []*user.User
	flush := func() error {
		documents, err := a.describeAll(ctx, batch, secrets, &done)
		for i := 0; err == nil && i < len(documents); i++ {
			err = lines.Encode(documents[i])
		}
		done.Users, batch = done.Users+len(batch), batch[:0]
		return err
	}
	err = user.Walk(ctx, a.s.db, a.by.Tenant(), 0, math.MaxInt, func(u *user.User) error {
		if batch = append(batch, u); len(batch) < batchSize {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = cmp.Or(flush(), out.Flush())
	}
	return done, err
}

func (a *Admin) describeAll(ctx context.Context, users []*user.User, secrets bool, done *Exported) ([]document, error) {
	t, documents, ids := a.by.Tenant(), make([]document, len(users)), make([]string, len(users))
	for i, u := range users {
		documents[i], ids[i] = describe(u), u.ID
	}
	factors, factorsErr := factor.Portables(ctx, a.s.db, t, ids, secrets)
	links, linksErr := identity.LinksOf(ctx, a.s.db, t, ids)
	for i, id := range ids {
		d := &documents[i]
		d.Factors, d.LinkDoubts = factors[id], slices.Sorted(slices.Values(links[id].Doubted))
		for _, l := range links[id].Identities {
			d.Identities = append(d.Identities, link{l.Connection, l.Issuer, l.Subject, l.Email, l.Roles, l.CreatedAt, l.LastUsedAt})
		}
		slices.SortFunc(d.Identities, func(a, b link) int {
			return cmp.Or(cmp.Compare(a.Connection, b.Connection), cmp.Compare(a.Subject, b.Subject))
		})
	}
	if err := cmp.Or(factorsErr, linksErr); err != nil || !secrets {
		return documents, err
	}

	history, historyErr := user.EarlierHashes(ctx, a.s.db, t, ids)
	codes, codesErr := factor.RecoveryDigests(ctx, a.s.db, t, ids)
	err := cmp.Or(historyErr, codesErr)
	for i := 0; err == nil && i < len(users); i++ {
		d := &documents[i]
		if d.RecoveryCodes = slices.Sorted(slices.Values(codes[d.ID])); slices.Contains(d.RecoveryCodes, "") {
			d.RecoveryCodes = nil
			done.WithoutRecoveryCodes++
		}
		d.PasswordHistory = history[d.ID]
		d.PasswordHash, err = users[i].PasswordHash(t)
	}
	return documents, err
}
