package pages

import (
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

func TestReturnToAllowsOwnPathsAndListedOriginsOnly(t *testing.T) {
	nowhere := []string{
		"", "account", "?a", "#a", "./a", " /auth", "/auth/a b", "/auth/é", "/auth/\xff", "/auth/%zz", "/auth/" + strings.Repeat("a", maxReturnTo),
		"//evil.example", "///evil.example", "//app.example", "//", `/\evil.example`, `\\evil.example`, `/auth/\..\x`,
		"/\t/evil.example", "/\n/evil.example", "/auth?a\r\nSet-Cookie:x", "/auth/\x00", "/auth/%00", "/auth/%0d%0a",
		"/%2fevil.example", "/%5cevil.example", "/.//evil.example",
		"/auth/..", "/auth/../x", "/auth/%2e%2E/x", "/auth/.%2e/x", "/auth/..%2fx", "/auth/..;/x",
		"javascript:alert(1)", "JavaScript://app.example/%0aalert(1)", "data:text/html,x", "blob:https://app.example/x",
		"https:evil.example", "https:/evil.example", "https:///app.example", "https:/auth",
		"https://evil.example", "http://app.example", "https://app.example:8443", "https://app.example:80", "http://127.0.0.1:3001",
		"https://app.example.evil.example", "https://evil.app.example", "https://app.example./", "https://%61pp.example",
		"https://app.example@evil.example", "https://evil.example@app.example", "https://app.example@app.example", "https://@app.example",
		`https://evil.example\@app.example`, `https://app.example\.evil.example`, "https://evil.example#@app.example", "https://evil.example?.app.example",
	}
	everywhere := []string{
		"/auth", "/auth/", "/auth?a=1", "/auth/account#devices", "/auth/a%20b/c..d?next=//x/../y",
		"https://app.example", "https://app.example/a?b=%2F#c", "HTTPS://App.Example/A", "https://app.example:443/",
		"http://127.0.0.1:3000/cb", "https://id.example/anywhere",
	}
	atRootOnly := []string{"/", "/account", "/authority", "/Auth/x"}

	for _, base := range []string{"", "/auth"} {
		at := &tenant.Tenant{
			Base:   &url.URL{Scheme: "https", Host: "id.example", Path: base},
			Policy: config.Policy{CORSOrigins: []string{"https://app.example", "http://127.0.0.1:3000"}},
		}
		for _, group := range []struct {
			targets []string
			allowed bool
		}{{nowhere, false}, {everywhere, true}, {atRootOnly, base == ""}} {
			for _, target := range group.targets {
				if got := allowedReturn(at, target); group.allowed && got != target || !group.allowed && got != "" {
					t.Errorf("under %q, %q leads to %q", base, target, got)
				}
			}
		}
	}
}
