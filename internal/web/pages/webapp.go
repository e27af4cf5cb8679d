package pages

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/doorward-auth/doorward/internal/web/look"
)

// manifest makes the approval page installable, which push needs on an iPhone.
type manifest struct {
	ID         string         `json:"id"`
	Name       string         `json:"name"`
	StartURL   string         `json:"start_url"`
	Scope      string         `json:"scope"`
	Display    string         `json:"display"`
	Background string         `json:"background_color"`
	Theme      string         `json:"theme_color,omitempty"`
	Icons      []manifestIcon `json:"icons"`
}

type manifestIcon struct {
	Source  string `json:"src"`
	Sizes   string `json:"sizes"`
	Type    string `json:"type"`
	Purpose string `json:"purpose"`
}

// workerSettings are what static/worker.js cannot read from a page.
type workerSettings struct {
	Title string `json:"title"`
	Icon  string `json:"icon"`
	Page  string `json:"page"`
}

func serveManifest(v *visit) error {
	m := manifest{
		ID: v.Path("/approve"), Name: v.Tenant().Name, StartURL: v.Path("/approve"), Scope: v.Path("/"),
		Display: "standalone", Background: "#f7f8fa", Theme: v.Tenant().Color,
	}
	for _, side := range iconSides {
		m.Icons = append(m.Icons, manifestIcon{v.Path(iconRoute(side)), fmt.Sprintf("%dx%[1]d", side), "image/png", "any maskable"})
	}
	look.Protect(v.W.Header())
	v.W.Header().Set("Content-Type", "application/manifest+json")
	return v.WriteJSON(http.StatusOK, m)
}

// serveWorker serves the service worker. Browsers look for updates at the address
// that they registered, and its folder bounds its scope, so it is no asset.
func serveWorker(v *visit) error {
	title, titleErr := v.renderer.catalogue.Get("pages.approve.notification", "Tenant", v.Tenant().Name)
	icon := cmp.Or(v.Tenant().LogoRoute(), iconRoute(iconSides[0]))
	settings, settingsErr := json.Marshal(workerSettings{Title: title, Icon: v.Path(icon), Page: v.Path("/approve")})
	source, sourceErr := files.ReadFile("static/worker.js")
	if err := cmp.Or(titleErr, settingsErr, sourceErr); err != nil {
		return err
	}
	look.ServeFile(v.Call, look.JavaScript, look.Briefly, fmt.Appendf(source, "\nlisten(%s);\n", settings))
	return nil
}
