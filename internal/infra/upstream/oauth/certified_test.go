package oauth_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/oidcprovider"
)

var pagePrompt = regexp.MustCompile(`name="prompt" value="(\w+)"`)

// browse fills in the provider's pages, and returns their names and the callback's query.
func browse(t *testing.T, jar http.CookieJar, address string) (pages []string, answer url.Values) {
	t.Helper()
	browser := &http.Client{Jar: jar, CheckRedirect: func(next *http.Request, _ []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), callback) {
			answer = next.URL.Query()
			return http.ErrUseLastResponse
		}
		return nil
	}}
	for method, form := http.MethodGet, (url.Values{}); ; method = http.MethodPost {
		request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form.Encode()))
		testenv.Must(t, err)
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := browser.Do(request)
		testenv.Must(t, err)
		page, err := io.ReadAll(response.Body)
		response.Body.Close()
		testenv.Must(t, err)
		if answer != nil {
			return pages, answer
		}
		prompt := pagePrompt.FindStringSubmatch(string(page))
		if prompt == nil || len(pages) > 2 {
			t.Fatalf("after %v, the provider showed %s", pages, page)
		}
		pages, address = append(pages, prompt[1]), response.Request.URL.String()
		form = url.Values{"prompt": {prompt[1]}, "login": {"ada"}, "password": {"any"}}
	}
}

func TestCertifiedProviderSignsSomeoneIn(t *testing.T) {
	provider := oidcprovider.Start(t, callback)
	r := &rig{
		t: t, client: oauth.NewClient(loopback.Client, loopback.CheckURL, time.Now), attempt: newAttempt(),
		config: oauth.Config{Type: oauth.OIDC, Issuer: provider.Issuer, ClientID: provider.ClientID, ClientSecret: provider.ClientSecret},
	}
	jar, err := cookiejar.New(nil)
	testenv.Must(t, err)

	pages, answer := browse(t, jar, r.begin())
	same(t, pages, []string{"login", "consent"})
	got, err := r.finish(answer)
	testenv.Must(t, err)
	got.Claims = nil
	same(t, got, upstream.Identity{
		Issuer: provider.Issuer, Subject: "ada", Email: "ada@example.com", Assurance: upstream.Verified, Name: "Ada Example", Groups: []string{"staff"},
	})
	r.refusesAnswer(answer, upstream.Replayed)

	r.attempt.Fresh = true
	pages, answer = browse(t, jar, r.begin())
	same(t, pages[0], "login")
	got, err = r.finish(answer)
	testenv.Must(t, err)
	same(t, len(got.Claims["auth_time"]), 1)

	_, answer = browse(t, jar, r.begin())
	r.config.ClientSecret = "another"
	r.refusesAnswer(answer, upstream.Misconfigured, "invalid_client")
}
