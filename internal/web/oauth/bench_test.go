package oauth_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// BenchmarkEndpoints calls the server's handler on one goroutine, so its times are CPU times.
func BenchmarkEndpoints(b *testing.B) {
	s := servertest.Start(b, testenv.SQLite, sites)
	s.AddUser(ann)
	app, browser := s.AddClient(own(client.Change{})), s.Browser(ann)
	measure := func(name, method, path string, header http.Header, body, want string) {
		b.Run(name, func(b *testing.B) {
			template := httptest.NewRequestWithContext(b.Context(), method, s.URL(path), nil)
			for b.Loop() {
				request, answer := *template, httptest.NewRecorder()
				request.Header, request.Body = header, io.NopCloser(strings.NewReader(body))
				if s.Handler().ServeHTTP(answer, &request); answer.Code != 200 || !bytes.Contains(answer.Body.Bytes(), []byte(want)) {
					b.Fatalf("%d %s", answer.Code, answer.Body)
				}
			}
		})
	}
	measure("client credentials", "POST", "/oauth/token", app.Header, "grant_type=client_credentials", "access_token")
	measure("introspection", "POST", "/oauth/introspect", app.Header, "token="+app.Tokens(browser).Field("access_token"), `"active":true`)
	measure("forward auth", "GET", "/forward-auth?role=user", asking(s.Client(), wiki, "/", siteCookie(s, browser)).Header, "", "")
}
