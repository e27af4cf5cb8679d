package pages

import (
	"html/template"
	"net/http"

	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// renderer holds what turns a page's data into HTML.
type renderer struct {
	catalogue *text.Catalogue
	assets    *look.Assets
	templates *look.Templates
}

func newRenderer(catalogue *text.Catalogue) (*renderer, error) {
	assets, err := look.LoadAssets("/assets/", files, bundles)
	r := &renderer{catalogue: catalogue, assets: assets}
	r.templates = look.NewTemplates(files, catalogue, template.FuncMap{"say": r.say})
	return r, err
}

func (r *renderer) say(m message) (string, error) {
	span, err := r.catalogue.Span(m.wait)
	if err != nil {
		return "", err
	}
	return r.catalogue.Get(m.id, "Span", span, "Time", m.until.UTC().Format("15:04 MST"))
}

// view is what a template is given.
type view struct {
	look.Frame
	ReturnTo string
	Refused  bool
	// Page is the struct that belongs to the template.
	Page any

	visit *visit
}

// Tenant returns the tenant's name.
func (w view) Tenant() string { return w.Brand.Name }

// Link returns the address of a route, with returnTo carried along.
func (w view) Link(route string) string { return w.visit.link(route, noNotice) }

// show answers with the template of that name. It writes nothing if that fails.
func (v *visit) show(name string, page any) error {
	status := http.StatusOK
	if v.refused != nil {
		status = wire.Status(v.refused)
	}
	data := view{Frame: v.renderer.assets.Frame(v.Call), ReturnTo: v.returnTo, Refused: v.refusedForm != "", Page: page, visit: v}
	return v.renderer.templates.Show(v.Call, status, name, data)
}
