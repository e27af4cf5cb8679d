package look

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

//go:embed static templates
var shared embed.FS

// The sources that any door's bundles may name, beside their own.
const (
	// Theme has the colours as variables, the type and the bare elements.
	Theme = sharedSource + "theme.css"
	// Controls has fields, buttons, banners and badges. It needs Theme.
	Controls = sharedSource + "controls.css"
	// Panels has panels, rows and avatars. It needs Controls.
	Panels = sharedSource + "panels.css"
	// Forms shows passwords, ticks off their rules, and ignores a double click.
	Forms = sharedSource + "forms.js"

	sharedSource = "look/"
)

// mark is the favicon of a tenant that has no logo. Every door has it.
const mark = "logo.svg"

var contentTypes = map[string]string{".css": CSS, ".js": JavaScript, ".svg": "image/svg+xml"}

// Bundles gives the name of each asset, and the sources that are joined to make it.
// That is how scripts share code: an import would need the hash.
type Bundles map[string][]string

// Assets are a door's styles, scripts and images. Each is served under a name that has
// the hash of its content, so browsers can keep it for good.
type Assets struct {
	prefix      string
	hashedNames map[string]string
	contents    map[string][]byte
}

// LoadAssets makes the bundles from the folder "static" of files. prefix opens their
// routes, as "/assets/" does.
func LoadAssets(prefix string, files fs.FS, bundles Bundles) (*Assets, error) {
	a := &Assets{prefix: prefix, hashedNames: map[string]string{}, contents: map[string][]byte{}}
	all := Bundles{mark: {sharedSource + mark}}
	maps.Copy(all, bundles)
	for name, sources := range all {
		ext := path.Ext(name)
		if contentTypes[ext] == "" {
			return nil, fmt.Errorf("the asset %q is of no known type", name)
		}
		content, err := join(files, sources)
		if err != nil {
			return nil, err
		}
		sum := sha256.Sum256(content)
		hashed := fmt.Sprintf("%s.%x%s", strings.TrimSuffix(name, ext), sum[:6], ext)
		a.hashedNames[name], a.contents[hashed] = hashed, content
	}
	return a, nil
}

func join(own fs.FS, sources []string) (joined []byte, err error) {
	for _, source := range sources {
		files := own
		name, isShared := strings.CutPrefix(source, sharedSource)
		if isShared {
			files = shared
		}
		content, err := fs.ReadFile(files, "static/"+name)
		if err != nil {
			return nil, err
		}
		joined = append(joined, content...)
	}
	return joined, nil
}

// Mount adds the assets' route. The page that says a tenant is suspended needs them too.
func (a *Assets) Mount(door *wire.Door) {
	door.HandleAlways(http.MethodGet, a.prefix+"{name}", func(c *wire.Call) error {
		name := c.R.PathValue("name")
		content, ok := a.contents[name]
		if !ok {
			return refusal.NotFound
		}
		ServeFile(c, contentTypes[path.Ext(name)], Forever, content)
		return nil
	})
}

func (a *Assets) route(name string) (string, error) {
	hashed, ok := a.hashedNames[name]
	if !ok {
		return "", fmt.Errorf("there is no asset %q", name)
	}
	return a.prefix + hashed, nil
}
