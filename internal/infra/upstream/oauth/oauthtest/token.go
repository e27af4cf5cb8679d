package oauthtest

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

const codeLife = 10 * time.Minute

var gitHubErrors = map[string]string{"invalid_client": "incorrect_client_credentials", "invalid_grant": "bad_verification_code"}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	g, refusal := p.redeem(r)
	status, answer := http.StatusOK, map[string]any{"error": refusal}
	switch {
	case refusal == "":
		accessToken := rand.Text()
		p.tokens[accessToken] = g
		answer = map[string]any{"access_token": accessToken, "token_type": "Bearer", "expires_in": 3600}
		if p.paths.Keys != "" && (g.has("openid") || p.typ == oauth.Apple) {
			answer["id_token"] = p.sign(p.idClaims(g))
		}
	case p.typ == oauth.GitHub:
		answer["error"] = cmp.Or(gitHubErrors[refusal], refusal)
	case refusal == "invalid_client" && p.typ != oauth.Apple:
		status = http.StatusUnauthorized
	default:
		status = http.StatusBadRequest
	}
	if p.typ != oauth.GitHub || r.Header.Get("Accept") == "application/json" {
		reply(w, status, answer)
		return
	}
	form := url.Values{}
	for name, value := range answer {
		form.Set(name, fmt.Sprint(value))
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded")
	fmt.Fprint(w, form.Encode())
}

// redeem returns what a request's code stands for, or an error's code.
func (p *Provider) redeem(r *http.Request) (*grant, string) {
	form := r.PostForm
	if !p.knowsClient(r) {
		return nil, "invalid_client"
	}
	g, proof := p.codes[form.Get("code")], sha256.Sum256([]byte(form.Get("code_verifier")))
	delete(p.codes, form.Get("code"))
	switch {
	case form.Get("grant_type") != "authorization_code":
		return nil, "unsupported_grant_type"
	case g == nil, p.now().Sub(g.at) > codeLife, base64.RawURLEncoding.EncodeToString(proof[:]) != g.request.Get("code_challenge"):
		return nil, "invalid_grant"
	case form.Get("redirect_uri") == g.request.Get("redirect_uri"):
		return g, ""
	case p.typ == oauth.GitHub:
		return nil, "redirect_uri_mismatch"
	}
	return nil, "invalid_grant"
}

func (p *Provider) knowsClient(r *http.Request) bool {
	id, secret := r.PostForm.Get("client_id"), r.PostForm.Get("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		if !p.basic || secret != "" {
			return false
		}
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(password)
	}
	if p.typ == oauth.Apple {
		return id == ClientID && p.isAppleSecret(secret)
	}
	return id == ClientID && secret == ClientSecret
}

// scoped returns what the scopes let a client know of the person.
func (p *Provider) scoped(g *grant) map[string]any {
	claims := map[string]any{}
	maps.Copy(claims, g.person)
	if p.paths.Discovery == "" {
		return claims
	}
	for scope, names := range map[string][]string{
		"email":   {"email", "email_verified", "xms_edov"},
		"profile": {"name", "given_name", "family_name", "preferred_username", "oid"},
	} {
		for _, name := range names {
			if !g.has(scope) {
				delete(claims, name)
			}
		}
	}
	return claims
}

func (p *Provider) idClaims(g *grant) map[string]any {
	claims, now := p.scoped(g), p.now()
	for _, name := range p.userinfoOnly {
		delete(claims, name)
	}
	tenant, _ := claims["tid"].(string)
	if p.typ == oauth.Microsoft {
		tenant = cmp.Or(tenant, Directory)
		pairwise := sha256.Sum256(fmt.Append(nil, ClientID, g.person["oid"]))
		claims["tid"], claims["sub"], claims["nbf"] = tenant, base64.RawURLEncoding.EncodeToString(pairwise[:]), now.Unix()
	}
	maps.Copy(claims, map[string]any{
		"iss": p.issuer(tenant), "aud": ClientID, "iat": now.Unix(), "exp": now.Add(time.Hour).Unix(), "nonce": g.request.Get("nonce"),
	})
	if p.typ == oauth.Google {
		claims["azp"] = ClientID
	}
	if _, given := claims["auth_time"]; !given && g.request.Has("max_age") {
		claims["auth_time"] = g.at.Unix()
	}
	if p.alterToken != nil {
		p.alterToken(claims)
	}
	return claims
}
