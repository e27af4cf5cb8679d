package login_test

import (
	"context"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestASignInThatExpiresWhileItWaitsForItsUserIsRefused(t *testing.T) {
	s := servertest.Start(t, testenv.PostgreSQL, nil)
	u, tenant := s.AddUser("ann@example.com", user.RoleAdmin), s.Tenant()
	app, c := s.AddApp(s.SignIn(u.Email)), s.Client()
	challenge, answer := c.Login(u.Email, servertest.Password).Challenge(), make(chan *servertest.Response, 1)
	s.Clock.Advance(dbtest.Value[time.Time](t, s.DB, `SELECT expires_at FROM sign_ins`).Sub(s.Clock.Now()) - time.Second)
	testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		if _, err := user.Lock(ctx, tx, tenant, u.ID); err != nil {
			return err
		}
		code := app.Code(0)
		go func() { answer <- c.Verify(challenge, code) }()
		dbtest.AwaitWaiter(ctx, t, tx)
		s.Clock.Advance(time.Second)
		return nil
	}))
	(<-answer).WantField("detail", "This sign-in has expired. Start again.")
}
