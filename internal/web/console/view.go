package console

import (
	"cmp"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/look"
)

const day = 24 * time.Hour

// view is what a template is given.
type view struct {
	look.Frame
	// Admin and Menu are nil on the page that turns someone away.
	Admin         *admin.Admin
	Menu          []menuItem
	Notice, Alert string
	Refused       bool
	// Page is the struct that belongs to the template.
	Page any

	v *visit
}

// Own is Path at the tenant that the administrator signed in to.
func (w view) Own(route string) string {
	if w.Admin != nil && w.Admin.Visiting() {
		return w.v.DefaultPath(route)
	}
	return w.Path(route)
}

// In is Path at another tenant, by the address that the default tenant's cookie reaches.
func (w view) In(t *tenant.Tenant, route string) string { return w.v.TenantPath(t, route) }

// Past reports whether a time has come.
func (w view) Past(t time.Time) bool { return !w.v.con.now().Before(t) }

// Ago words how long ago a time was.
func (w view) Ago(t time.Time) look.Ago {
	words := look.AgoWords{Now: "console.ago.now", Minutes: "console.ago.minutes", Hours: "console.ago.hours", Days: "console.ago.days"}
	return words.Since(t, w.v.con.now())
}

// Device names a browser or an app.
func (w view) Device(a caller.Agent) string { return w.v.device(a) }

// Factor names a second factor.
func (w view) Factor(f *factor.Factor) string { return w.v.factorName(f) }

func (v *visit) device(a caller.Agent) string {
	if a.Program != "" && a.System != "" {
		return v.say("pages.devices.name", "Program", a.Program, "System", a.System)
	}
	return cmp.Or(a.Program, a.System, v.say("pages.devices.unknown"))
}

func (v *visit) factorName(f *factor.Factor) string {
	method := v.sayOr("pages.method."+string(f.Method), string(f.Method))
	if f.Name == "" || f.Name == method {
		return method
	}
	return method + ": " + f.Name
}

// number writes a count with its thousands set apart.
func number(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
