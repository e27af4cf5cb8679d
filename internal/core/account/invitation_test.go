package account_test

import (
	"context"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const invitations = "/api/v1/admin/invitations"

func TestDisowningWithdrawsAnAdministratorsInvitationsAndNoOthers(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		admin, elsewhere := s.SignInAsAdmin(), "/t/acme"+invitations
		s.AddTenant("acme")
		admin.Post(invitations, servertest.JSON{"email": "welcome@example.com"}).Want(201)
		for _, c := range []struct {
			email, invited string
			byProvider     []string
		}{
			{"mapped@example.com", "one@example.com", []string{user.RoleAdmin}},
			{"appointed@example.com", "two@example.com", nil},
		} {
			u := s.AddUser(c.email, user.RoleAdmin)
			thief := s.SignInWithAdminScope(u.Email)
			for _, route := range []string{invitations, elsewhere} {
				thief.Post(route, servertest.JSON{"email": c.invited, "roles": []string{user.RoleAdmin}}).Want(201)
			}

			link := &identity.Identity{Key: identity.Key{Connection: "corp", Issuer: "https://corp.example", Subject: u.ID}, Roles: c.byProvider}
			tenant, secret := s.Tenant(), challenge.Secret{}
			testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) (err error) {
				secret, err = challenge.Issue(ctx, tx, tenant, challenge.Challenge{Purpose: challenge.Disown, UserID: u.ID, Email: u.Email, ExpiresAt: s.Clock.Now().Add(time.Hour)})
				if err != nil {
					return err
				}
				return identity.InsertAll(ctx, tx, tenant, map[string]identity.Links{u.ID: {Identities: []*identity.Identity{link}}})
			}))

			s.Client().Post("/api/v1/auth/not-me", servertest.JSON{"token": secret.Token}).Want(200)
			admin.Get(invitations).WantField("items.#", "1").WantField("items.0.email", "welcome@example.com")
			admin.Get(elsewhere).WantField("items.#", "0")
		}
	})
}

func TestAnAdministratorWhoIsDisabledForDisuseLeavesNoInvitation(t *testing.T) {
	servertest.Run(t, servertest.Settings{"ACCOUNT_UNUSED_DAYS": "2"}, func(t *testing.T, s *servertest.Server) {
		idle := s.AddUser("idle@example.com", user.RoleAdmin)
		s.SignIn(idle.Email).Post(invitations, servertest.JSON{"email": "one@example.com", "roles": []string{user.RoleAdmin}}).Want(201)
		s.Clock.Advance(72 * time.Hour)
		s.Client().Login(idle.Email, servertest.Password).WantProblem(403, "account_disabled")
		servertest.Equal(t, "invitations", s.Rows("invitations"), 0)
	})
}

func TestAnInvitationWaitsForItsSendersDemotionAndIsRefused(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.PostgreSQL, nil)
	u, tenant := s.AddUser("mapped@example.com", user.RoleAdmin), s.Tenant()
	sender, status := s.SignIn(u.Email), make(chan int, 1)
	testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		locked, err := user.Lock(ctx, tx, tenant, u.ID)
		if err != nil {
			return err
		}
		go func() { status <- sender.Post(invitations, servertest.JSON{"email": "one@example.com"}).Status }()
		dbtest.AwaitWaiter(ctx, t, tx)
		return locked.SetRoles(ctx, tx, tenant, []string{user.RoleUser})
	}))
	servertest.Equal(t, "the answer", <-status, 403)
	servertest.Equal(t, "invitations", s.Rows("invitations"), 0)
}
