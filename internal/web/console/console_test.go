package console_test

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"net/url"
	"slices"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

const (
	root = servertest.AdminEmail
	ann  = "ann.lindqvist@example.com"
	bob  = "bob.okafor@example.com"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
)

func TestMain(m *testing.M) { browser.Main(m) }

// start starts a server that has its administrator, for a test that runs beside others.
func start(t *testing.T, more Settings) *Server {
	t.Helper()
	t.Parallel()
	settings := Settings{"CAPTCHA_AFTER_FAILURES": "0"}
	maps.Copy(settings, more)
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(root, user.RoleAdmin)
	return s
}

// enter returns a browser in which the administrator has asked for a page, and signed in.
func enter(t *testing.T, s *Server, route string) *browser.Tab {
	t.Helper()
	b := browser.Start(t)
	b.Open(s.URL(route))
	signIn(b)
	b.WantURL(s.URL(route))
	return b
}

func signIn(b *browser.Tab) {
	b.Fill("Email or username", root)
	b.Fill("Password", servertest.Password)
	b.Press("Sign in")
}

// signedIn returns a client with the cookie of the sign-in page.
func signedIn(s *Server, email string) *servertest.Client {
	c := s.Client()
	c.Post("/login", fields("email", email, "password", servertest.Password)).Want(303)
	return c
}

// fields makes a form of names and values in turn.
func fields(pairs ...string) url.Values {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		form.Add(pair[0], pair[1])
	}
	return form
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	servertest.Equal(t, what, got, want)
}

// logo returns a PNG that is 96 pixels square.
func logo(t *testing.T) []byte {
	t.Helper()
	picture := image.NewNRGBA(image.Rect(0, 0, 96, 96))
	for i, shade := range []color.NRGBA{{15, 118, 110, 255}, {20, 184, 166, 255}, {19, 78, 74, 255}} {
		draw.Draw(picture, image.Rect(i*34, 56-i*28, i*34+28, 96), image.NewUniform(shade), image.Point{}, draw.Src)
	}
	var file bytes.Buffer
	testenv.Must(t, png.Encode(&file, picture))
	return file.Bytes()
}
