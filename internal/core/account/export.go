package account

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// ExportName is the name of the file with a user's data.
const ExportName = "account.json"

// personalData is all that is kept about a user, less their secrets. Its events follow it.
type personalData struct {
	Tenant         string             `json:"tenant"`
	ExportedAt     time.Time          `json:"exportedAt"`
	User           personalProfile    `json:"user"`
	Sessions       []personalPlace    `json:"sessions"`
	TrustedDevices []personalPlace    `json:"trustedDevices"`
	Factors        []personalMeans    `json:"factors"`
	Identities     []personalIdentity `json:"identities"`
	Apps           []personalApp      `json:"apps"`
	// Countries are those that the user has signed in from.
	Countries []string `json:"countries"`
}

type personalProfile struct {
	ID            string    `json:"id"`
	Name          string    `json:"name"`
	Username      string    `json:"username"`
	Email         string    `json:"email"`
	EmailVerified bool      `json:"emailVerified"`
	Roles         []string  `json:"roles"`
	Disabled      bool      `json:"disabled"`
	HasPassword   bool      `json:"hasPassword"`
	CreatedAt     time.Time `json:"createdAt"`
	LastLoginAt   time.Time `json:"lastLoginAt,omitzero"`
	LastLoginIP   string    `json:"lastLoginIp,omitempty"`
	ExternalID    string    `json:"externalId,omitempty"`
	Phone         string    `json:"phone,omitempty"`
}

type personalPlace struct {
	ID        string    `json:"id"`
	Device    string    `json:"device"`
	IP        string    `json:"ip"`
	Location  string    `json:"location,omitempty"`
	CreatedAt time.Time `json:"createdAt"`
}

type personalIdentity struct {
	Connection string    `json:"connection"`
	Subject    string    `json:"subject"`
	Email      string    `json:"email"`
	CreatedAt  time.Time `json:"createdAt"`
}

type personalApp struct {
	ClientID  string    `json:"clientId"`
	Name      string    `json:"name"`
	Scopes    []string  `json:"scopes"`
	CreatedAt time.Time `json:"createdAt"`
}

type personalMeans struct {
	ID         string        `json:"id"`
	Method     factor.Method `json:"method"`
	Name       string        `json:"name"`
	CreatedAt  time.Time     `json:"createdAt"`
	LastUsedAt time.Time     `json:"lastUsedAt,omitzero"`
}

// Download is a file whose making has been allowed and recorded. An error from it may
// come after a part of the file.
type Download func(io.Writer) error

// Export returns the principal's own data, as JSON.
func (s *Service) Export(ctx context.Context, c caller.Caller, p session.Principal) (Download, error) {
	u, err := s.asSelf(ctx, c, p, audit.AccountExported, func(context.Context, *db.Tx, *user.User) error { return nil })
	if err != nil {
		return nil, err
	}
	return s.export(ctx, c.Tenant, u)
}

// Export returns a user's data as they would get it, for a request that reaches an administrator.
func (a *Admin) Export(ctx context.Context, id string) (Download, error) {
	u, err := a.Get(ctx, id)
	if err := cmp.Or(a.by.Covers(authority.AuditRead), err); err != nil {
		return nil, a.by.Refused(ctx, audit.AdminExportedUser, "", err)
	}
	if err := a.by.Note(ctx, audit.Event{Type: audit.AdminExportedUser, UserID: u.ID}); err != nil {
		return nil, err
	}
	return a.s.export(ctx, a.by.Tenant(), u)
}

func (s *Service) export(ctx context.Context, t *tenant.Tenant, u *user.User) (Download, error) {
	data, err := s.gather(ctx, t, u)
	if err != nil {
		return nil, err
	}
	head, err := json.MarshalIndent(data, "", "  ")
	return func(w io.Writer) error {
		out, separator := bufio.NewWriter(w), ""
		// The events can be many, so the object is left open for them to be streamed into.
		fmt.Fprintf(out, "%s,\n  \"events\": [", bytes.TrimSuffix(head, []byte("\n}")))
		err := s.audit.Walk(ctx, t, audit.Query{UserID: u.ID}, func(e audit.Entry) error {
			// Where an administrator was is their own data.
			if e.ActorID != "" && e.ActorID != u.ID {
				e.IP, e.UserAgent = "", ""
			}
			line, err := json.Marshal(e.Publish())
			if err == nil {
				_, err = fmt.Fprintf(out, "%s\n    %s", separator, line)
			}
			separator = ","
			return err
		})
		if err != nil {
			return err
		}
		fmt.Fprint(out, "\n  ]\n}\n")
		return out.Flush()
	}, err
}

func (s *Service) gather(ctx context.Context, t *tenant.Tenant, u *user.User) (personalData, error) {
	security, securityErr := s.Security(ctx, t, u)
	countries, countriesErr := risk.Countries(ctx, s.db, t, u.ID)
	data := personalData{
		Tenant: t.Slug, ExportedAt: s.now().UTC().Truncate(time.Second),
		User:     personalProfile{u.ID, u.Name, u.Username, u.Email, u.EmailVerified, u.Roles, u.Disabled, u.HasPassword(), u.CreatedAt, u.LastLoginAt, u.LastLoginIP, u.ExternalID, u.Phone},
		Sessions: []personalPlace{}, TrustedDevices: []personalPlace{}, Factors: []personalMeans{}, Countries: append([]string{}, countries...),
	}
	linked, linkedErr := s.Identities(ctx, t, u.ID)
	data.Identities = []personalIdentity{}
	for _, i := range linked {
		data.Identities = append(data.Identities, personalIdentity{i.Connection, i.Subject, i.Email, i.CreatedAt})
	}
	apps, appsErr := grant.Apps(ctx, s.db, t, u.ID)
	data.Apps = []personalApp{}
	for _, app := range apps {
		data.Apps = append(data.Apps, personalApp{app.ClientID, app.Name, app.Scopes, app.CreatedAt})
	}
	for _, f := range security.Factors {
		data.Factors = append(data.Factors, personalMeans{f.ID, f.Method, f.Name, f.CreatedAt, f.LastUsedAt})
	}
	for _, d := range security.Trusted {
		data.TrustedDevices = append(data.TrustedDevices, personalPlace{d.ID, d.String(), d.IP, d.Location, d.CreatedAt})
	}
	err := paging.Walk(func(req paging.Request) (paging.Page[session.Device], error) {
		return s.sessions.Devices(ctx, t, session.Identity{UserID: u.ID}, req)
	}, func(d session.Device) error {
		data.Sessions = append(data.Sessions, personalPlace{d.SessionID, d.String(), d.IP, d.Location, d.CreatedAt})
		return nil
	})
	return data, cmp.Or(securityErr, countriesErr, linkedErr, appsErr, err)
}
