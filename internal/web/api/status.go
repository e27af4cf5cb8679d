package api

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type health struct {
	Status string `json:"status"`
}

// Readiness says why the node cannot serve, or cannot even check tokens, if it cannot.
type Readiness func(ctx context.Context, tokensOnly bool) error

// mountStatus adds the routes that describe the server itself.
func (a *api) mountStatus(ready Readiness, now func() time.Time) {
	a.door.Handle(http.MethodGet, "/healthz", func(c *wire.Call) error {
		return c.WriteJSON(http.StatusOK, health{"ok"})
	})
	a.door.Handle(http.MethodGet, "/readyz", func(c *wire.Call) error {
		if err := ready(c.Context(), c.R.URL.Query().Get("for") == "tokens"); err != nil {
			return err
		}
		return c.WriteJSON(http.StatusOK, health{"ok"})
	})
	a.door.Handle(http.MethodGet, "/.well-known/jwks.json", func(c *wire.Call) error {
		c.AllowAnyOrigin()
		c.W.Header().Set("Cache-Control", fmt.Sprintf("public, max-age=%.0f", keys.JWKSCacheTime.Seconds()))
		return c.WriteJSON(http.StatusOK, c.Tenant().Keys.JWKS(now()))
	})
	a.door.Handle(http.MethodGet, prefix+"/openapi.json", a.serveOpenAPI())
}
