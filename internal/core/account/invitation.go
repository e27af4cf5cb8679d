package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// InvitedFor is how long an invitation is good.
const InvitedFor = 7 * 24 * time.Hour

// Invitation offers an account to whoever reads the mail at an address. It is good even
// where registration is closed.
type Invitation struct {
	ID, Email            string
	Roles                []string
	InvitedBy            string
	CreatedAt, ExpiresAt time.Time
}

var errNoInvitation = refusal.NotFound.Saying("There is no such invitation.")

// Invite mails an invitation, in place of any earlier one to that address.
func (a *Admin) Invite(ctx context.Context, email string, roles []string) (*Invitation, error) {
	t, token, now := a.by.Tenant(), keys.NewToken(), a.s.now()
	i := &Invitation{ID: uuid.NewString(), InvitedBy: a.by.ActorID(), CreatedAt: now, ExpiresAt: now.Add(InvitedFor)}
	return i, a.by.Write(ctx, audit.InvitationSent, "", func(ctx context.Context, tx *db.Tx) error {
		var emailErr, rolesErr error
		i.Email, emailErr = user.ParseEmail(email)
		i.Roles, rolesErr = user.ParseRoles(roles)
		if err := cmp.Or(emailErr, rolesErr, a.by.Hold(ctx, tx)); err != nil {
			return err
		}
		var replaced string
		if err := tx.Get(ctx, `SELECT COALESCE(MAX(roles), '') FROM invitations WHERE tenant_id = $1 AND email = $2`, t.ID, i.Email).Scan(&replaced); err != nil {
			return err
		}
		if err := cmp.Or(a.guardRoles(ctx, tx, append(strings.Fields(replaced), i.Roles...)), requireFree(ctx, tx, t, i.Email), t.CheckWayIn(i.Email, "")); err != nil {
			return err
		}
		if err := a.s.countInvitation(t, i.Email); err != nil {
			return err
		}
		return cmp.Or(
			tx.Exec(ctx, `
				INSERT INTO invitations (id, tenant_id, token_hash, email, roles, invited_by, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
				ON CONFLICT (tenant_id, email) DO UPDATE SET id = $1, token_hash = $3, roles = $5, invited_by = $6, created_at = $7, expires_at = $8`,
				i.ID, t.ID, invitationHash(t, token), i.Email, strings.Join(i.Roles, " "), i.InvitedBy, i.CreatedAt, i.ExpiresAt),
			// The administrator's IP address is not for the invited to see.
			a.s.post.Send(ctx, tx, caller.Caller{Tenant: t}, notice.Notice{Kind: notice.Invitation, To: i.Email, Token: token, Span: InvitedFor}),
			a.by.Record(ctx, tx, i.event(audit.InvitationSent, "")),
		)
	})
}

// countInvitation keeps a tenant from using the operator's relay to fill inboxes.
func (s *Service) countInvitation(t *tenant.Tenant, email string) error {
	limits := t.Policy.Limits
	if wait := s.mailsPerAddress.Spend(limits.Reset, t.ID+" invitation "+email); wait > 0 {
		return refusal.Limited("mail", limits.Reset, wait)
	}
	if wait := s.invitations.Spend(limits.Invitations, t.ID); wait > 0 {
		return refusal.Limited("invitation", limits.Invitations, wait)
	}
	return nil
}

// Invitations returns a page of those that are yet to be accepted, newest first.
func (a *Admin) Invitations(ctx context.Context, req paging.Request) (paging.Page[*Invitation], error) {
	var filter db.Filter
	filter.And("tenant_id = %s", a.by.Tenant().ID)
	return paging.List[*Invitation, string]{
		Select: `SELECT ` + invitationColumns + ` FROM invitations`, TimeColumn: "created_at", KeyColumn: "id", Scan: scanInvitation,
		Position: func(i *Invitation) (time.Time, string) { return i.CreatedAt, i.ID },
	}.Page(ctx, a.s.db, filter, req)
}

// RevokeInvitation withdraws an invitation.
func (a *Admin) RevokeInvitation(ctx context.Context, id string) error {
	return a.by.Write(ctx, audit.InvitationRevoked, "", func(ctx context.Context, tx *db.Tx) error {
		if uuid.Validate(id) != nil {
			return errNoInvitation
		}
		i, err := takeInvitation(ctx, tx, a.by.Tenant(), id)
		if err == nil {
			err = a.guardRoles(ctx, tx, i.Roles)
		}
		if err != nil {
			return err
		}
		return a.by.Record(ctx, tx, i.event(audit.InvitationRevoked, ""))
	})
}

// PeekInvitation returns the invitation that a token answers, and changes nothing. With
// EmailTaken, for an address that has got an account since, it still returns it.
func (s *Service) PeekInvitation(ctx context.Context, t *tenant.Tenant, token string) (*Invitation, error) {
	if err := refusal.RequireText("token", token, 512); err != nil {
		return nil, err
	}
	i, err := scanInvitation(s.db.Get(ctx, `SELECT `+invitationColumns+` FROM invitations WHERE tenant_id = $1 AND token_hash = $2`, t.ID, invitationHash(t, token)))
	switch {
	case errors.Is(err, errNoInvitation):
		return nil, refusal.InvalidLink.Saying("This invitation has been accepted, withdrawn or replaced.")
	case err != nil:
		return nil, err
	case !s.now().Before(i.ExpiresAt):
		return nil, refusal.LinkExpired
	}
	return i, cmp.Or(requireFree(ctx, s.db, t, i.Email), t.CheckWayIn(i.Email, ""))
}

func requireFree(ctx context.Context, r db.Reader, t *tenant.Tenant, email string) error {
	if _, err := user.ByLogin(ctx, r, t, email); !errors.Is(err, user.ErrNotFound) {
		return cmp.Or(err, error(refusal.EmailTaken))
	}
	return nil
}

// AcceptInvitation makes the account that was offered, at the invited address whatever
// d says. It signs nobody in, and input that is refused leaves the invitation usable.
func (s *Service) AcceptInvitation(ctx context.Context, c caller.Caller, token string, d Details) (*user.User, error) {
	u, err := s.accept(ctx, c, token, d)
	return u, s.audit.Refused(ctx, c, audit.Event{Type: audit.RegistrationFailed, Detail: "invitation"}, err)
}

func (s *Service) accept(ctx context.Context, c caller.Caller, token string, d Details) (*user.User, error) {
	t := c.Tenant
	i, err := s.PeekInvitation(ctx, t, token)
	if err != nil {
		return nil, err
	}
	d.Email = i.Email
	u, err := s.newUser(t, d)
	if err != nil {
		return nil, err
	}
	// A taken username leaves the invitation usable, and each try costs a hash.
	if wait := s.changes.Spend(t.Policy.Limits.Changes, i.ID); wait > 0 {
		return nil, refusal.Limited("registration", t.Policy.Limits.Changes, wait)
	}
	u.EmailVerified, u.Roles = true, i.Roles
	hash, err := s.hasher.Hash(ctx, d.Password)
	if err != nil {
		return nil, err
	}
	return u, s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if _, err := takeInvitation(ctx, tx, t, i.ID); errors.Is(err, errNoInvitation) {
			return refusal.LinkUsed
		} else if err != nil {
			return err
		}
		if err := u.Insert(ctx, tx, t, hash); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, i.event(audit.InvitationAccepted, u.ID))
	})
}

// Sweep deletes the invitations that expired a month ago.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	return d.Sweep(ctx, "invitations", `tenant_id = $1 AND expires_at < $2`, t.ID, now.AddDate(0, -1, 0))
}

// event names the invitation by its id, since an address could not be erased from the trail.
func (i *Invitation) event(kind audit.Type, userID string) audit.Event {
	return audit.Event{Type: kind, UserID: userID, Detail: "id: " + i.ID + "; roles: " + strings.Join(i.Roles, ", ")}
}

const invitationColumns = `id, email, roles, invited_by, created_at, expires_at`

func scanInvitation(row db.Row) (*Invitation, error) {
	var i Invitation
	var roles string
	err := row.Scan(&i.ID, &i.Email, &roles, &i.InvitedBy, &i.CreatedAt, &i.ExpiresAt)
	if errors.Is(err, db.ErrNoRows) {
		return nil, errNoInvitation
	}
	i.Roles = strings.Fields(roles)
	return &i, err
}

func takeInvitation(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string) (*Invitation, error) {
	return scanInvitation(tx.Get(ctx, `DELETE FROM invitations WHERE tenant_id = $1 AND id = $2 RETURNING `+invitationColumns, t.ID, id))
}

// withdrawInvitation is for an address that an account is giving up. An invitation from
// before the account would let its owner back in, with roles that may have been taken away.
func withdrawInvitation(ctx context.Context, tx *db.Tx, t *tenant.Tenant, email string) error {
	return tx.Exec(ctx, `DELETE FROM invitations WHERE tenant_id = $1 AND email = $2`, t.ID, email)
}

// withdrawInvitationsBy is for someone who ceases to administer, or whose account a stranger has held.
// Their invitations go, in every tenant that they managed: one of them may be a way back.
func (s *Service) withdrawInvitationsBy(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	n, err := tx.Change(ctx, `DELETE FROM invitations WHERE invited_by = $1`, u.ID)
	if err != nil || n == 0 {
		return err
	}
	e := audit.Event{Type: audit.InvitationRevoked, UserID: u.ID, Reason: "sender_distrusted", Detail: fmt.Sprintf("invitations: %d", n)}
	return s.audit.Record(ctx, tx, caller.Caller{Tenant: t, Door: caller.Job}, e)
}

func invitationHash(t *tenant.Tenant, token string) []byte {
	return t.Keys.MAC("invitation", strings.TrimSpace(token))
}
