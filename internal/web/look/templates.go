package look

import (
	"bytes"
	"html/template"
	"io/fs"
	"sync"

	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// Templates holds a door's templates. It parses each at its first use, so that a server
// which serves only its APIs pays nothing for them.
//
// The page NAME is templates/NAME.html together with templates/shared/*.html, and begins
// at layout.html there. All can use the functions t and count, which are the
// catalogue's Get and Count, and these templates:
//
//	{{template "head" .}}       meta tags, the favicon and the brand's colour; it
//	                            stands after the door's stylesheet, which it overrides
//	{{template "brand" .}}      the logo and the name
//	{{template "mark"}}         Doorward's own logo, in the brand's colour
//	{{template "icon" "mail"}}  one of templates/icons.html
//	{{template "ago" .When}}    an Ago
//	{{template "onward" .To}}   a form that posts an upstream.Redirect
type Templates struct {
	files fs.FS
	words template.FuncMap
	funcs template.FuncMap

	mu     sync.Mutex
	parsed map[string]*template.Template
}

// NewTemplates returns the templates in files, which can also call funcs.
func NewTemplates(files fs.FS, catalogue *text.Catalogue, funcs template.FuncMap) *Templates {
	words := template.FuncMap{"t": catalogue.Get, "count": catalogue.Count}
	return &Templates{files: files, words: words, funcs: funcs, parsed: map[string]*template.Template{}}
}

// Show answers with the page of that name. It writes nothing if that fails.
func (ts *Templates) Show(c *wire.Call, status int, name string, data any) error {
	t, err := ts.page(name)
	if err != nil {
		return err
	}
	var body bytes.Buffer
	if err := t.Execute(&body, data); err != nil {
		return err
	}
	Protect(c.W.Header())
	c.W.Header().Set("Content-Type", "text/html; charset=utf-8")
	c.W.WriteHeader(status)
	// A write fails only when there is nobody left to tell.
	_, _ = body.WriteTo(c.W)
	return nil
}

func (ts *Templates) page(name string) (*template.Template, error) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if t, ok := ts.parsed[name]; ok {
		return t, nil
	}
	t, err := template.New("layout.html").Funcs(ts.words).Funcs(ts.funcs).ParseFS(shared, "templates/*.html")
	if err != nil {
		return nil, err
	}
	if t, err = t.ParseFS(ts.files, "templates/shared/*.html", "templates/"+name+".html"); err != nil {
		return nil, err
	}
	ts.parsed[name] = t
	return t, nil
}

// Frame is what "head" and "brand" need of a template's data, which embeds it.
type Frame struct {
	Brand Brand

	call   *wire.Call
	assets *Assets
}

// Frame returns the frame of a page that answers c, in the brand of its tenant.
func (a *Assets) Frame(c *wire.Call) Frame {
	return Frame{Brand: BrandOf(c.Tenant()), call: c, assets: a}
}

// Path returns the address of a route.
func (f Frame) Path(route string) string { return f.call.Path(route) }

// Asset returns the address of one of the door's bundles.
func (f Frame) Asset(name string) (string, error) {
	route, err := f.assets.route(name)
	return f.Path(route), err
}
