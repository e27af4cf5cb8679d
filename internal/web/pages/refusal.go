package pages

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type errorPage struct {
	Title  string
	Reason message
	Status int
	// DeadEnd says that there is no account page to go on to.
	DeadEnd bool
}

// refuse answers with the error page.
func (p *pages) refuse(c *wire.Call, r *refusal.Error) {
	page := errorPage{Title: errorTitle(r), Reason: explain(r), Status: wire.Status(r), DeadEnd: c.Tenant().Suspended}
	// The call is then the default tenant's, whose sign-in is not the one that was sought.
	if r == tenant.ErrNotFound {
		page.Title, page.Reason, page.DeadEnd = "pages.error.no_tenant", message{id: "pages.refusal.no_tenant"}, true
	}
	v := &visit{Call: c, renderer: p.renderer, refused: r}
	if err := v.show("error", page); err != nil {
		http.Error(c.W, c.Refusal(err).Detail, http.StatusInternalServerError)
	}
}

func errorTitle(r *refusal.Error) string {
	if r.Is(refusal.TenantSuspended) {
		return "pages.error.suspended"
	}
	switch r.Class {
	case refusal.Missing:
		return "pages.error.missing"
	case refusal.NotAllowed, refusal.NotSignedIn:
		return "pages.error.blocked"
	case refusal.TooMany, refusal.LockedOut:
		return "pages.error.too_many"
	case refusal.TryLater:
		return "pages.error.unavailable"
	case refusal.Broken:
		return "pages.error.broken"
	default:
		return "pages.error.bad_request"
	}
}
