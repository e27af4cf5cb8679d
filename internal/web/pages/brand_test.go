package pages_test

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// yellow is unreadable as text on white, and under white text.
const yellow = "#ffd400"

// wordmark returns a logo of that many dark letters, on no background.
func wordmark(t *testing.T, letters int) *tenant.Logo {
	t.Helper()
	picture := image.NewNRGBA(image.Rect(0, 0, letters*80, 96))
	for i := range letters {
		letter := image.Rect(i*80+6, 8+i%3*12, i*80+74, 88)
		draw.Draw(picture, letter, image.NewUniform(color.NRGBA{20, 30, 70, 255}), image.Point{}, draw.Src)
		draw.Draw(picture, letter.Inset(16), image.Transparent, image.Point{}, draw.Src)
	}
	var file bytes.Buffer
	testenv.Must(t, png.Encode(&file, picture))
	logo, err := tenant.ParseLogo(file.Bytes())
	testenv.Must(t, err)
	return logo
}

func TestATenantsBrandIsOnItsPagesAndMailsAndNoOthers(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	acme := s.AddTenant("acme")
	acme.Configure(tenant.Change{Name: new("<b>Acme"), Color: new(yellow), Logo: wordmark(t, 4)})
	logo, c := acme.Tenant().LogoRoute(), acme.Client()

	for _, page := range []*servertest.Response{c.Get("/login"), c.Get("/nowhere"), signedIn(acme.Client(), servertest.AdminEmail).Get("/account")} {
		page.WantIn(`<link rel="icon" href="/t/acme`+logo+`"`, `src="/t/acme`+logo+`"`, `href="/t/acme/brand/ffd400.css"`, "&lt;b&gt;Acme")
		page.WantNotIn("<b>", `class="mark"`)
	}
	c.Get("/manifest.webmanifest").WantField("name", "<b>Acme").WantField("theme_color", yellow)
	c.Get("/push-worker.js").WantIn(`"icon":"/t/acme` + logo + `"`)
	s.Client().Get("/login").Want(200).WantNotIn("/logo/", "/brand/", "Acme")

	mailOf := func(in *servertest.Server) *servertest.Response {
		in.Client().Post("/forgot-password", fields("email", servertest.AdminEmail)).Want(303)
		return servertest.PageOf(t, s.Relay.Wait(t, servertest.AdminEmail, "Reset").HTML)
	}
	mailOf(acme).WantIn(`<img src="`+acme.URL(logo)+`"`, "background:#ffd400;color:#000000", "&lt;b&gt;Acme")
	plain := mailOf(s)
	plain.WantIn("background:#171a21;color:#ffffff")
	plain.WantNotIn("<img")
}

func TestALogoIsPublicInertAndCachedUnderItsOwnHashAlone(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	acme := s.AddTenant("acme")
	acme.Configure(tenant.Change{Logo: wordmark(t, 1)})
	earlier, logo := acme.Tenant().LogoRoute(), wordmark(t, 2)
	acme.Configure(tenant.Change{Logo: logo})

	for route, caching := range map[string]string{acme.Tenant().LogoRoute(): "immutable", earlier: "no-cache"} {
		r := acme.Client().With("Sec-Fetch-Site", "cross-site").Get(route).Want(200)
		if h := r.Header; r.Body != string(logo.Bytes()) || h.Get("Content-Type") != "image/png" || h.Get("X-Content-Type-Options") != "nosniff" ||
			h.Get("Content-Security-Policy") != "default-src 'none'; sandbox" || !strings.Contains(h.Get("Cache-Control"), caching) {
			t.Errorf("%s has %d bytes, and the headers %v", route, len(r.Body), h)
		}
	}
	s.Client().Get(acme.Tenant().LogoRoute()).Want(404)
	acme.Configure(tenant.Change{Logo: &tenant.Logo{}})
	acme.Client().Get(earlier).Want(404)
}

func TestThereIsAStylesheetForAnyColorAndForNothingElse(t *testing.T) {
	t.Parallel()
	c := startWithAdmin(t, nil).Client()
	sheet := c.Get("/brand/0b5fff.css").Want(200)
	servertest.Equal(t, "the type", sheet.Header.Get("Content-Type"), "text/css; charset=utf-8")
	sheet.WantIn(":root { --ink: #0b5fff;")
	preview := c.Get("/brand/preview/0b5fff.css").Want(200)
	preview.WantIn(".preview { --ink: #0b5fff;")
	preview.WantNotIn(":root")
	for _, file := range []string{"0b5fff", ".css", "red.css", "0b5fff00.css", "0b5fff;%7Dbody%7B.css"} {
		c.Get("/brand/" + file).Want(404)
	}
}
