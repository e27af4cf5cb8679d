package formapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/authority"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type userView struct {
	ID        string    `json:"id"`
	Username  string    `json:"username"`
	Email     string    `json:"email"`
	IsActive  bool      `json:"is_active"`
	CreatedAt time.Time `json:"created_at"`
}

func viewUser(u *user.User) userView {
	return userView{ID: u.ID, Username: u.Username, Email: u.Email, IsActive: !u.Disabled, CreatedAt: wire.Time(u.CreatedAt)}
}

func (a *api) me(c *wire.Call) error {
	id, err := a.sessions.Check(c.Context(), c.Tenant(), credential(c))
	var u *user.User
	if err == nil {
		u, err = a.accounts.Me(c.Context(), c.Tenant(), id)
	}
	if err != nil {
		return a.explain(c, err, errNotAuthenticated)
	}
	return c.WriteJSON(http.StatusOK, viewUser(u))
}

type registration struct {
	Username   string `json:"username"`
	Email      string `json:"email"`
	Password   string `json:"password"`
	SetupToken string `json:"setup_token"`
}

// register serves two callers: an administrator, and the first user of all.
func (a *api) register(c *wire.Call) error {
	var in registration
	if err := c.ReadJSON(&in); err != nil {
		return err
	}
	details := account.Details{Email: in.Email, Password: in.Password, Username: in.Username}

	var u *user.User
	admin, err := a.manage(c, authority.UsersWrite)
	switch {
	case err == nil:
		u, err = admin.Create(c.Context(), account.NewUser{Details: details, EmailVerified: true})
	case errors.Is(err, refusal.Forbidden):
		err = errOnlyAdminsCreate
	case refusal.From(err) != nil:
		u, err = a.accounts.Register(c.Context(), c.Caller, details, c.Setup(in.SetupToken))
	}
	if err != nil {
		return err
	}
	return c.WriteJSON(http.StatusCreated, viewUser(u))
}

func (a *api) users(c *wire.Call) error {
	admin, err := a.manage(c, authority.UsersRead)
	if errors.Is(err, refusal.Forbidden) {
		return errOnlyAdminsList
	}
	if err != nil {
		return a.explain(c, err, errNotAuthenticated)
	}
	query, queryErr := c.Query()
	skip, skipErr := wire.Count(query, "skip", 0, 0)
	limit, limitErr := wire.Count(query, "limit", 0, math.MaxInt)
	if err := cmp.Or(queryErr, skipErr, limitErr); err != nil {
		return err
	}

	c.W.Header().Set("Content-Type", "application/json")
	encoder, opening := json.NewEncoder(c.W), "["
	err = admin.Walk(c.Context(), skip, limit, func(u *user.User) error {
		_, err := io.WriteString(c.W, opening)
		opening = ","
		return cmp.Or(err, encoder.Encode(viewUser(u)))
	})
	switch begun := opening != "["; {
	case err != nil && begun:
		c.Abort(err)
	case err != nil:
		return err
	case begun:
		opening = ""
	}
	_, _ = io.WriteString(c.W, opening+"]\n")
	return nil
}

func (a *api) manage(c *wire.Call, scope authority.Scope) (*account.Admin, error) {
	by, err := a.admins.Authorize(c.Context(), c.Caller, authority.Credentials{Own: credential(c)}, scope)
	if err != nil {
		return nil, err
	}
	return by.Users, nil
}
