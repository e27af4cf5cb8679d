package oauth

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

func gitHubEndpoints(base string) endpoints {
	api := base + "/api/v3"
	// GitHub's own clouds keep the API on a host of its own.
	if host := strings.TrimPrefix(base, "https://"); host == "github.com" || strings.HasSuffix(host, ".ghe.com") {
		api = "https://api." + host
	}
	issuer := base + "/login/oauth"
	return endpoints{issuer: issuer, authorization: issuer + "/authorize", token: issuer + "/access_token", userinfo: api + "/user", post: true}
}

func (p *provider) gitHubProfile(ctx context.Context, accessToken string) (profile, error) {
	claims, err := p.person(ctx, accessToken)
	if err != nil {
		return profile{}, err
	}
	email, err := p.gitHubAddress(ctx, accessToken)
	if err != nil {
		return profile{}, p.refuse(claims, upstream.FailureIn(err))
	}
	// The profile's address is whichever the person shows in public.
	delete(claims, "email")
	if email != "" {
		claims["email"], claims["email_verified"] = []string{email}, []string{"true"}
	}
	return profile{issuer: p.base, claims: claims, addressed: claims}, nil
}

// gitHubAddress returns the person's primary address if it is verified, and may be read.
func (p *provider) gitHubAddress(ctx context.Context, accessToken string) (string, error) {
	body, err := p.get(ctx, "the person's addresses", p.userinfo+"/emails?per_page=100", accessToken)
	if refused, ok := errors.AsType[*upstream.StatusError](err); ok && (refused.Status == http.StatusForbidden || refused.Status == http.StatusNotFound) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	var addresses []struct {
		Email    string `json:"email"`
		Primary  bool   `json:"primary"`
		Verified bool   `json:"verified"`
	}
	if json.Unmarshal(body, &addresses) != nil {
		return "", upstream.Fail(upstream.Malformed, "What the provider sent as the person's addresses is no list of them.")
	}
	for _, address := range addresses {
		if address.Primary && address.Verified {
			return address.Email, nil
		}
	}
	return "", nil
}
