package pages

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"sync"

	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// contentPolicy has no form-action: Chrome applies that to every redirect after a
// POST, so it would stop a sign-in on its way back to the application.
const contentPolicy = "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; img-src 'self' data:; " +
	"connect-src 'self'; manifest-src 'self'; base-uri 'none'; frame-ancestors 'none'"

//go:embed templates
var templates embed.FS

// protect sets the headers that every answer of this door has.
func protect(h http.Header) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Frame-Options", "DENY")
	// Tokens in the address stay here. With no-referrer, forms would post with
	// "Origin: null", and be refused where there is no Sec-Fetch-Site.
	h.Set("Referrer-Policy", "same-origin")
}

// renderer holds the templates. It parses each at its first use, so that a server
// which serves only its APIs pays nothing for them.
type renderer struct {
	catalogue *text.Catalogue
	assets    *assets

	mu     sync.Mutex
	parsed map[string]*template.Template
}

func newRenderer(catalogue *text.Catalogue, files *assets) *renderer {
	return &renderer{catalogue: catalogue, assets: files, parsed: map[string]*template.Template{}}
}

func (r *renderer) template(name string) (*template.Template, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if t, ok := r.parsed[name]; ok {
		return t, nil
	}
	t, err := template.New("layout.html").
		Funcs(template.FuncMap{"t": r.catalogue.Get, "count": r.catalogue.Count, "say": r.say}).
		ParseFS(templates, "templates/shared/*.html", "templates/"+name+".html")
	if err == nil {
		r.parsed[name] = t
	}
	return t, err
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
	Tenant   string
	ReturnTo string
	Refused  bool
	// Page is the struct that belongs to the template.
	Page any

	visit *visit
}

// Path returns the address of a route.
func (w view) Path(route string) string { return w.visit.Path(route) }

// Link returns the address of a route, with returnTo carried along.
func (w view) Link(route string) string { return w.visit.link(route, noNotice) }

// Asset returns the address of a static file.
func (w view) Asset(name string) (string, error) {
	route, err := w.visit.renderer.assets.route(name)
	return w.visit.Path(route), err
}

// show answers with the template of that name. It writes nothing if that fails.
func (v *visit) show(name string, page any) error {
	t, err := v.renderer.template(name)
	if err != nil {
		return err
	}
	var body bytes.Buffer
	if err := t.Execute(&body, view{Tenant: v.Tenant().Name, ReturnTo: v.returnTo, Refused: v.refusedForm != "", Page: page, visit: v}); err != nil {
		return err
	}
	protect(v.W.Header())
	v.W.Header().Set("Content-Type", "text/html; charset=utf-8")
	if v.refused != nil {
		v.W.WriteHeader(wire.Status(v.refused))
	}
	// A write fails only when there is nobody left to tell.
	_, _ = body.WriteTo(v.W)
	return nil
}
