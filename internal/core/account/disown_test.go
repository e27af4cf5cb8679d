package account_test

import (
	"context"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestDisowningWithdrawsTheInvitationsOfWhoeverItDemotes(t *testing.T) {
	const invitations = "/api/v1/admin/invitations"
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		admin := s.SignInAsAdmin()
		for _, c := range []struct {
			email, invited string
			byProvider     []string
			left           string
		}{
			{"mapped@example.com", "one@example.com", []string{user.RoleAdmin}, "0"},
			{"appointed@example.com", "two@example.com", nil, "1"},
		} {
			u := s.AddUser(c.email, user.RoleAdmin)
			s.SignIn(u.Email).Post(invitations, servertest.JSON{"email": c.invited, "roles": []string{user.RoleAdmin}}).Want(201)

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
			admin.Get(invitations).WantField("items.#", c.left)
		}
	})
}
