package saml_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/simplesaml"
)

// visitor is a browser that never leaves the provider.
type visitor struct {
	t        *testing.T
	client   *http.Client
	provider string
}

// visit returns where the provider sends the browser next, or the form that it shows.
func (v visitor) visit(to upstream.Redirect) upstream.Redirect {
	v.t.Helper()
	if !strings.HasPrefix(to.URL, v.provider+"/") {
		v.t.Fatalf("%q is not the provider's", to.URL)
	}
	method := http.MethodGet
	if to.Form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(v.t.Context(), method, to.URL, strings.NewReader(arrival(to).Form.Encode()))
	testenv.Must(v.t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(request)
	testenv.Must(v.t, err)
	defer response.Body.Close()
	if location := response.Header.Get("Location"); strings.HasPrefix(location, v.provider+"/") {
		return v.visit(upstream.Redirect{URL: location})
	} else if location != "" {
		return upstream.Redirect{URL: location}
	}
	return v.formIn(response.Body, request.URL)
}

func (v visitor) formIn(body io.Reader, base *url.URL) upstream.Redirect {
	page, err := html.Parse(body)
	testenv.Must(v.t, err)
	form := upstream.Redirect{Form: map[string]string{}}
	for node := range page.Descendants() {
		attributes := map[string]string{}
		for _, attribute := range node.Attr {
			attributes[attribute.Key] = attribute.Val
		}
		if node.Data == "form" {
			action, err := base.Parse(attributes["action"])
			testenv.Must(v.t, err)
			form.URL = action.String()
		} else if node.Data == "input" && attributes["name"] != "" {
			form.Form[attributes["name"]] = attributes["value"]
		}
	}
	return form
}

func asksForPassword(form upstream.Redirect) bool {
	_, asks := form.Form["password"]
	return asks
}

// signIn fails unless a password is asked for, which shows that no session was left.
func (v visitor) signIn(to upstream.Redirect) (samlResponse string) {
	v.t.Helper()
	form := v.visit(to)
	if !asksForPassword(form) {
		v.t.Fatalf("no password is asked for: %v", form)
	}
	form.Form["username"], form.Form["password"] = "ann", "annpass"
	return v.visit(form).Form["SAMLResponse"]
}

func TestSimpleSAMLphpSignsInAndOutFromEitherSide(t *testing.T) {
	for name, o := range map[string]simplesaml.Options{
		"redirect":            {},
		"encrypted, redirect": {Encrypt: true, NameIDFormat: samltest.Address},
		"encrypted, POST":     {Encrypt: true, PostBinding: true, NameIDFormat: samltest.Transient},
	} {
		t.Run(name, func(t *testing.T) {
			idp, client, cfg, ctx := simplesaml.Start(t), saml.NewClient(http.DefaultClient, time.Now), ourConfig(), t.Context()
			cfg.MetadataURL = idp.MetadataURL
			if o.NameIDFormat == samltest.Transient {
				cfg.Claims.Subject = "uid"
			}
			idp.Trust(t, ownMetadata(t, cfg), o)
			jar, _ := cookiejar.New(nil)
			v := visitor{t, &http.Client{Jar: jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}, idp.URL}

			stranger := cfg
			stranger.Keys = []saml.Key{samltest.Key(101)}
			to, _, err := client.Begin(ctx, stranger, "state", false)
			if err != nil || asksForPassword(v.visit(to)) {
				t.Fatal("the provider does not check our signature", err)
			}

			to, requestID, err := client.Begin(ctx, cfg, "state", false)
			testenv.Must(t, err)
			response := v.signIn(to)
			first, _, err := client.Finish(ctx, cfg, response, requestID)
			testenv.Must(t, err)
			if first.Issuer != idp.EntityID || first.Email != "ann@example.com" || first.Name != "Ann Lee" || !slices.Equal(first.Groups, []string{"staff", "admins"}) ||
				(to.Form != nil) != o.PostBinding || strings.Contains(decode(t, response), "EncryptedAssertion") != o.Encrypt {
				t.Fatalf("got %+v from %s", first, decode(t, response))
			}

			to, requestID, err = client.BeginLogout(ctx, cfg, *first.Session, "state")
			testenv.Must(t, err)
			testenv.Must(t, client.FinishLogout(ctx, cfg, arrival(v.visit(to)), requestID))

			second, _, err := client.Finish(ctx, cfg, v.signIn(upstream.Redirect{URL: idp.InitiateURL(ourID)}), "")
			if err != nil || second.Subject != first.Subject {
				t.Fatalf("%q came back as %q: %v", first.Subject, second.Subject, err)
			}

			const farewell = "http://localhost/farewell"
			request := v.visit(upstream.Redirect{URL: idp.LogoutURL(farewell)})
			logout, err := client.TakeLogout(ctx, cfg, arrival(request))
			testenv.Must(t, err)
			if logout.NameID != second.Session.NameID || !slices.Equal(logout.Indexes, []string{second.Session.Index}) || (request.Form != nil) != o.PostBinding {
				t.Errorf("%+v is not for %+v", logout, second.Session)
			}
			if end := v.visit(logout.Answer); end.URL != farewell {
				t.Errorf("the logout ended at %v", end)
			}
		})
	}
}
