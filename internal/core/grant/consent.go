package grant

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// App is a client that a user has signed in to.
type App struct {
	ClientID, Name    string
	Scopes, Resources []string
	// Asked is false where the client skips consent.
	Asked     bool
	CreatedAt time.Time
}

const selectApps = `
	SELECT clients.client_id, scopes, resources, asked, consents.created_at FROM consents JOIN clients ON clients.id = consents.client
	WHERE user_id = $2 AND consents.tenant_id = $1`

func scanApp(row db.Row) (app App, err error) {
	var scopes, resources string
	err = row.Scan(&app.ClientID, &scopes, &resources, &app.Asked, &app.CreatedAt)
	app.Scopes, app.Resources = strings.Fields(scopes), strings.Fields(resources)
	return app, err
}

// consent locks the principal's user, and reports whether they allow what is asked: now, earlier, or by
// an administrator's word. If so, it records that.
func (s *Service) consent(ctx context.Context, tx *db.Tx, c caller.Caller, a Authorization, who session.Principal, agreed bool) (given bool, err error) {
	t := c.Tenant
	if _, err := s.sessions.Hold(ctx, tx, t, who); err != nil {
		return false, err
	}
	app, err := scanApp(tx.Get(ctx, selectApps+` AND client = $3`, t.ID, who.User.ID, a.Client.Row))
	known := err == nil
	if !known && !errors.Is(err, db.ErrNoRows) {
		return false, err
	}
	covered := known && within(a.Scopes, app.Scopes) && within(a.Resources, app.Resources)
	if !agreed && !a.Client.SkipConsent && (!covered || !app.Asked) {
		return false, nil
	}
	if agreed && !app.Asked {
		app.Scopes, app.Resources = nil, nil
	}
	if agreed || !covered {
		union := func(a, b []string) string {
			return strings.Join(slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b)))), " ")
		}
		err := tx.Exec(ctx, `
			INSERT INTO consents (tenant_id, user_id, client, scopes, resources, asked, created_at) VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT (user_id, client) DO UPDATE SET scopes = $4, resources = $5, asked = $6`,
			t.ID, who.User.ID, a.Client.Row, union(app.Scopes, a.Scopes), union(app.Resources, a.Resources), agreed, s.now())
		if err != nil {
			return false, err
		}
	}
	e := audit.Event{Type: audit.GrantApproved, UserID: who.User.ID, SessionID: who.SessionID, Detail: about(a.Client) + "; scope: " + strings.Join(a.Scopes, " ")}
	if agreed {
		e.Reason = "consent"
	}
	return true, s.audit.Record(ctx, tx, c, e)
}

// maxApps is how many of a user's applications are listed.
const maxApps = 500

// Apps returns the applications that a user has signed in to, newest first.
func Apps(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) ([]App, error) {
	all, err := db.All(ctx, r, scanApp, selectApps+` ORDER BY consents.created_at DESC, client LIMIT $3`, t.ID, userID, maxApps)
	for i, app := range all {
		found, err := client.Find(ctx, r, t, app.ClientID)
		if err != nil {
			return nil, err
		}
		all[i].Name = found.Name
	}
	return all, err
}

// Apps returns the applications that the user has signed in to.
func (s *Service) Apps(ctx context.Context, t *tenant.Tenant, id session.Identity) ([]App, error) {
	return Apps(ctx, s.db, t, id.UserID)
}

// Withdraw takes back the principal's consent to a client, and ends all that it was given, on every device.
func (s *Service) Withdraw(ctx context.Context, c caller.Caller, who session.Principal, clientID string) error {
	t, missing := c.Tenant, refusal.NotFound.Saying("There is no such connected application.")
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if _, err := s.sessions.Hold(ctx, tx, t, who); err != nil {
			return err
		}
		found, err := client.Find(ctx, tx, t, clientID)
		if err != nil {
			return err
		}
		if had, err := tx.Change(ctx, `DELETE FROM consents WHERE user_id = $2 AND client = $3 AND tenant_id = $1`, t.ID, who.User.ID, found.Row); err != nil || had == 0 {
			return cmp.Or(err, error(missing))
		}
		// This waits for a code that is being exchanged, whose family is then among those that end.
		if err := tx.Exec(ctx, `DELETE FROM authorizations WHERE user_id = $2 AND client_id = $3 AND tenant_id || '' = $1`, t.ID, who.User.ID, found.ID); err != nil {
			return err
		}
		ended, err := s.sessions.EndClient(ctx, tx, t, who.User.ID, found.ID)
		for _, id := range ended {
			if err == nil && found.BackchannelLogoutURI != "" {
				err = s.queueLogouts(ctx, tx, t, session.Ending{Identity: session.Identity{UserID: who.User.ID, SessionID: id}, Clients: []string{listener(found)}})
			}
		}
		return cmp.Or(err, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.ConsentWithdrawn, UserID: who.User.ID, SessionID: who.SessionID, Detail: about(found)}))
	})
}
