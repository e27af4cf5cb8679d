// Package console is the door that administrators use in a browser.
//
// Every route asks package authority before it reads a body, and takes cookies alone.
// No GET changes anything, and a page at another origin cannot post here even if the
// APIs trust it. Each screen is a line in navigation.go, which names the function that adds
// its routes. All of it works without JavaScript.
package console

import (
	"embed"
	"html/template"
	"net/http"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const home = "/admin"

//go:embed static templates
var files embed.FS

var bundles = look.Bundles{
	"style.css":   {look.Theme, look.Controls, look.Panels, "frame.css", "forms.css", "data.css"},
	"forms.js":    {look.Forms},
	"branding.js": {"branding.js"},
	"import.js":   {"import.js"},
	"copy.js":     {"copy.js"},
	"secret.js":   {"copy.js", "secret.js"},
}

type console struct {
	door      *wire.Door
	admins    *admin.Service
	catalogue *text.Catalogue
	assets    *look.Assets
	templates *look.Templates
	now       func() time.Time
}

// Mount adds the console to a front.
func Mount(front *wire.Front, admins *admin.Service, catalogue *text.Catalogue, now func() time.Time) error {
	assets, err := look.LoadAssets(home+"/assets/", files, bundles)
	if err != nil {
		return err
	}
	templates := look.NewTemplates(files, catalogue, template.FuncMap{"number": number, "initial": look.Initial})
	con := &console{admins: admins, catalogue: catalogue, assets: assets, templates: templates, now: now}
	con.door = front.Open(wire.Door{Name: caller.Console, Prefix: home, Refuse: con.refuse})
	assets.Mount(con.door)
	for _, s := range screens() {
		s.mount(routes{con, s.route})
	}
	return nil
}

type handler func(*visit) error

// routes adds those of one screen.
type routes struct {
	con    *console
	screen string
}

func (r routes) get(path string, show handler) {
	r.handle(http.MethodGet, path, (*wire.Call).Query, show)
}

// page adds an address that a form posts to. If submit is refused, show says why.
func (r routes) page(path string, show, submit handler) {
	r.get(path, show)
	r.handle(http.MethodPost, path, (*wire.Call).ReadForm, func(v *visit) error {
		err := submit(v)
		if err == nil {
			return nil
		}
		if v.refused = v.Refusal(err); v.refused.Class == refusal.NotSignedIn {
			return err
		}
		return show(v)
	})
}

func (r routes) handle(method, path string, read func(*wire.Call) (url.Values, error), h handler) {
	r.con.door.HandleAlways(method, path, func(c *wire.Call) (err error) {
		v := &visit{Call: c, con: r.con, screen: r.screen}
		if v.posted() && c.SessionCookie().Foreign {
			return refusal.CrossOrigin
		}
		if v.by, err = r.con.admins.Authorize(c.Context(), c.Caller, c.AdminCookies(), authority.People); err != nil {
			return err
		}
		if v.fields, err = read(c); err != nil {
			return err
		}
		if err = h(v); refusal.From(err) == nil || refusal.From(err).Class == refusal.NotSignedIn {
			return err
		}
		// An administrator keeps the navigation.
		return v.showRefusal(c.Refusal(err))
	})
}
