package interop_test

import (
	"errors"
	"net/url"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func discover(t *testing.T, s *Server) *oidc.Provider {
	t.Helper()
	provider, err := oidc.NewProvider(t.Context(), s.URL(""))
	testenv.Must(t, err)
	return provider
}

// wantAnn checks a token's ID token, which it returns, and its userinfo.
func wantAnn(t *testing.T, provider *oidc.Provider, clientID, annID string, token *oauth2.Token) *oidc.IDToken {
	t.Helper()
	raw, _ := token.Extra("id_token").(string)
	id, err := provider.Verifier(&oidc.Config{ClientID: clientID}).Verify(t.Context(), raw)
	testenv.Must(t, err)
	info, err := provider.UserInfo(t.Context(), oauth2.StaticTokenSource(token))
	testenv.Must(t, err)
	equal(t, "the ID token's subject", id.Subject, annID)
	equal(t, "the userinfo's subject", info.Subject, annID)
	equal(t, "the address", info.Email, annEmail)
	equal(t, "the address is verified", info.EmailVerified, true)
	return id
}

func wantRetrieveError(t *testing.T, err error, code string) {
	t.Helper()
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); !ok || refused.ErrorCode != code {
		t.Fatalf("got %v, want the refusal %s", err, code)
	}
}

func TestGoOIDCSignsInAndRefreshes(t *testing.T) {
	root := start(t, nil)
	for s, c := range map[*Server]client.Change{
		root:                   {},
		root.AddTenant("acme"): {Public: new(true), IDTokenAlgorithm: new("EdDSA")},
	} {
		annID, app, provider := addAnn(t, s), s.AddClient(c), discover(t, s)
		config := oauth2.Config{ClientID: app.ID, ClientSecret: app.Secret, Endpoint: provider.Endpoint(), RedirectURL: callback, Scopes: []string{oidc.ScopeOpenID, "email"}}
		verifier := oauth2.GenerateVerifier()
		back := parse(t, newPerson(t, s).visit(config.AuthCodeURL("a state", oidc.Nonce("a nonce"), oauth2.S256ChallengeOption(verifier))).URL).Query()
		equal(t, "state", back.Get("state"), "a state")

		_, err := config.Exchange(t.Context(), back.Get("code"), oauth2.VerifierOption(oauth2.GenerateVerifier()))
		wantRetrieveError(t, err, "invalid_grant")
		first, err := config.Exchange(t.Context(), back.Get("code"), oauth2.VerifierOption(verifier))
		testenv.Must(t, err)
		equal(t, "nonce", wantAnn(t, provider, app.ID, annID, first).Nonce, "a nonce")

		second, err := config.TokenSource(t.Context(), &oauth2.Token{RefreshToken: first.RefreshToken}).Token()
		testenv.Must(t, err)
		equal(t, "the refresh token is replaced", second.RefreshToken != first.RefreshToken, true)
		wantAnn(t, provider, app.ID, annID, second)
	}
}

func TestGoOIDCConnectsADevice(t *testing.T) {
	s := start(t, nil)
	annID, app, provider := addAnn(t, s), s.AddClient(client.Change{Public: new(true), IDTokenAlgorithm: new("ES256")}), discover(t, s)
	config := oauth2.Config{ClientID: app.ID, Endpoint: provider.Endpoint(), Scopes: []string{oidc.ScopeOpenID, "email"}}
	device, err := config.DeviceAuth(t.Context())
	testenv.Must(t, err)
	equal(t, "asked for", newPerson(t, s).visit(device.VerificationURIComplete).asked, "password code consent")
	// The library waits before it first asks, and this is the least that it takes.
	device.Interval = 1
	token, err := config.DeviceAccessToken(t.Context(), device)
	testenv.Must(t, err)
	wantAnn(t, provider, app.ID, annID, token)
}

func TestGoOAuth2GetsItsOwnTokenWithASecretInEitherPlace(t *testing.T) {
	s := start(t, nil)
	app := s.AddClient(client.Change{
		Secret: new("a secret:+/%41&=~ for tests"), GrantTypes: &[]string{client.ClientCredentials}, IDTokenAlgorithm: new("ES256"),
		Scopes: &[]string{"notes:read", "notes:write"}, Resources: &[]string{notesAPI, filesAPI},
	})
	provider := discover(t, s)
	for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
		config := clientcredentials.Config{
			ClientID: app.ID, ClientSecret: app.Secret, TokenURL: provider.Endpoint().TokenURL, AuthStyle: style,
			Scopes: []string{"notes:read"}, EndpointParams: url.Values{"resource": {notesAPI}},
		}
		token, err := config.Token(t.Context())
		testenv.Must(t, err)
		equal(t, "scope", token.Extra("scope"), "notes:read")
		checked, err := provider.Verifier(&oidc.Config{ClientID: notesAPI}).Verify(t.Context(), token.AccessToken)
		testenv.Must(t, err)
		equal(t, "subject", checked.Subject, app.ID)

		config.ClientSecret = "not the client's secret"
		_, err = config.Token(t.Context())
		wantRetrieveError(t, err, "invalid_client")
	}
}
