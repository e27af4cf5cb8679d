package oauth

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// grant is a token endpoint's answer.
type grant struct {
	AccessToken string `json:"access_token"`
	IDToken     string `json:"id_token"`
	Error       string `json:"error"`
	Description string `json:"error_description"`
	status      int
}

func (p *provider) secret() (string, error) {
	if p.Type == Apple {
		return p.appleSecret()
	}
	if p.ClientSecret != "" && !p.basic && !p.post {
		return "", upstream.Fail(upstream.Misconfigured, "The provider takes a client secret neither by client_secret_basic nor by client_secret_post.")
	}
	return p.ClientSecret, nil
}

func (p *provider) exchange(ctx context.Context, attempt Attempt, code string) (grant, error) {
	secret, err := p.secret()
	if err != nil {
		return grant{}, err
	}
	basic := p.basic && secret != ""
	granted, err := p.redeem(ctx, attempt, code, secret, basic)
	// A provider that knows both ways may hold each client to one. Having turned the
	// client away, it has not spent the code.
	if err == nil && basic && p.post && p.turnedAway(granted) {
		granted, err = p.redeem(ctx, attempt, code, secret, false)
	}
	switch {
	case err != nil:
		return grant{}, err
	// GitHub refuses with a 200.
	case granted.Error != "" && granted.status < http.StatusInternalServerError && granted.status != http.StatusTooManyRequests:
		return grant{}, refusal{granted.Error, granted.Description}.failure("the code", upstream.Misconfigured, secret, code, attempt.Verifier)
	case granted.status == http.StatusUnauthorized:
		return grant{}, upstream.Fail(upstream.Misconfigured, "Asked for tokens, the provider answered 401 Unauthorized.%s", wrongClient.advice)
	case granted.status/100 != 2:
		return grant{}, upstream.ByStatus("tokens", granted.status)
	case p.plain && granted.AccessToken == "":
		return grant{}, upstream.Fail(upstream.Malformed, "The token endpoint's answer has no access token: check the token URL.")
	case !p.plain && granted.IDToken == "":
		return grant{}, upstream.Fail(upstream.Malformed, "The token endpoint's answer has no ID token: check that the client may ask for the scope openid.")
	}
	return granted, nil
}

func (p *provider) turnedAway(g grant) bool {
	if meanings[g.Error] == spentCode {
		return false
	}
	// Plain providers that do not read the header have many ways to miss a parameter.
	return meanings[g.Error] == wrongClient || g.status == http.StatusUnauthorized || p.plain && g.status == http.StatusBadRequest
}

func (p *provider) redeem(ctx context.Context, attempt Attempt, code, secret string, basic bool) (grant, error) {
	form := url.Values{"grant_type": {"authorization_code"}, "code": {code}, "redirect_uri": {attempt.RedirectURI}, "code_verifier": {attempt.Verifier}}
	if !basic {
		form.Set("client_id", p.ClientID)
		if secret != "" {
			form.Set("client_secret", secret)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, callWithin)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.token, strings.NewReader(form.Encode()))
	if err != nil {
		return grant{}, upstream.Fail(upstream.Misconfigured, "The token URL is no URL.")
	}
	request.Header = newHeader()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if basic {
		request.SetBasicAuth(url.QueryEscape(p.ClientID), url.QueryEscape(secret))
	}
	response, err := p.http.Do(request)
	if err != nil {
		return grant{}, upstream.Unanswered("tokens", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return grant{}, upstream.Unanswered("tokens", err)
	}
	return grantIn(body, response.StatusCode), nil
}

// grantIn reads what it can of JSON, or of the form with which older providers answer.
func grantIn(body []byte, status int) grant {
	g := grant{status: status}
	if json.Valid(body) {
		_ = json.Unmarshal(body, &g)
		return g
	}
	form, _ := url.ParseQuery(strings.TrimSpace(string(body)))
	g.AccessToken, g.Error, g.Description = form.Get("access_token"), form.Get("error"), form.Get("error_description")
	return g
}
