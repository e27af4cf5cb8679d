package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/doorward-auth/doorward/verify"
)

const (
	attemptCookie = "timesheet_attempt"
	callTimeout   = 10 * time.Second
	// signInSlack covers the way back from Doorward, and clocks that differ.
	signInSlack = time.Minute
)

// doorward is what the portal needs of its identity provider.
type doorward struct {
	oauth        oauth2.Config
	idTokens     *oidc.IDTokenVerifier
	accessTokens *verify.Verifier
	logoutURL    string
}

// newPortal finds Doorward's endpoints, and follows its revocations until ctx ends.
func newPortal(ctx context.Context, s settings, now func() time.Time) (*portal, error) {
	// The audience of a token that names no API is the client itself.
	accessTokens, err := verify.New(ctx, verify.Config{Issuer: s.issuer, Audience: s.clientID, ClientID: s.clientID, ClientSecret: s.clientSecret})
	if err != nil {
		return nil, err
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, &http.Client{Timeout: callTimeout}), s.issuer)
	if err != nil {
		return nil, fmt.Errorf("%w; TIMESHEET_ISSUER must be the URL of a Doorward that runs", err)
	}
	var metadata struct {
		LogoutURL string `json:"end_session_endpoint"`
	}
	if err := provider.Claims(&metadata); err != nil {
		return nil, err
	}
	endpoint := provider.Endpoint()
	// Left to guess, the library sends every refused request a second time.
	endpoint.AuthStyle = oauth2.AuthStyleInHeader
	return &portal{publicURL: s.publicURL, now: now, sessions: sessions{byID: map[string]*session{}}, doorward: doorward{
		oauth: oauth2.Config{
			ClientID: s.clientID, ClientSecret: s.clientSecret, Endpoint: endpoint,
			RedirectURL: s.publicURL + "/callback", Scopes: []string{oidc.ScopeOpenID, "email", "roles"},
		},
		idTokens:     provider.Verifier(&oidc.Config{ClientID: s.clientID, Now: now}),
		accessTokens: accessTokens,
		logoutURL:    metadata.LogoutURL,
	}}, nil
}

// signIn sends the browser to Doorward. Three secrets stay in a cookie, and tie the answer
// (state), the ID token (nonce) and the code (PKCE) to this browser.
func (p *portal) signIn(w http.ResponseWriter, r *http.Request) {
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	p.setCookie(w, attemptCookie, state+"."+nonce+"."+verifier)
	// Without max_age, whoever found an idle browser would be let back in by single sign-on.
	recent := oauth2.SetAuthURLParam("max_age", fmt.Sprint(idleLimit.Seconds()))
	http.Redirect(w, r, p.oauth.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier), recent), http.StatusSeeOther)
}

func (p *portal) callback(w http.ResponseWriter, r *http.Request) {
	secrets := strings.Split(p.cookie(r, attemptCookie), ".")
	if len(secrets) != 3 || r.FormValue("state") != secrets[0] {
		show(w, http.StatusBadRequest, page{Problem: "That sign-in is not the one that this browser began last."})
		return
	}
	p.setCookie(w, attemptCookie, "")
	s, err := p.redeem(r.Context(), r.URL.Query(), secrets[1], secrets[2])
	if err != nil {
		slog.WarnContext(r.Context(), "a sign-in failed", "error", err)
		show(w, http.StatusBadRequest, page{Problem: "The sign-in was not completed."})
		return
	}
	p.sessions.remove(p.cookie(r, sessionCookie))
	p.setCookie(w, sessionCookie, p.sessions.add(s, p.now()))
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// redeem exchanges the code in Doorward's answer, and checks the ID token that comes of it.
func (p *portal) redeem(ctx context.Context, answer url.Values, nonce, verifier string) (*session, error) {
	if answer.Has("error") {
		return nil, fmt.Errorf("the answer was %.50q", answer.Get("error"))
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	tokens, err := p.oauth.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return nil, err
	}
	rawID, _ := tokens.Extra("id_token").(string)
	id, err := p.idTokens.Verify(ctx, rawID)
	if err != nil {
		return nil, err
	}
	var claims struct {
		AuthTime int64 `json:"auth_time"`
	}
	switch err := id.Claims(&claims); {
	case err != nil:
		return nil, err
	case id.Nonce != nonce:
		return nil, errors.New("the ID token has another nonce")
	// max_age went through the browser, where it could be taken out.
	case p.now().Sub(time.Unix(claims.AuthTime, 0)) > idleLimit+signInSlack:
		return nil, errors.New("the sign-in is older than max_age")
	case tokens.RefreshToken == "":
		return nil, errors.New("the client lacks the grant type refresh_token")
	}
	return &session{idToken: rawID, tokens: tokens}, nil
}

// signOut ends the portal's session, and has the browser end Doorward's. With the ID token,
// Doorward does so without asking.
func (p *portal) signOut(w http.ResponseWriter, r *http.Request) {
	query := url.Values{"client_id": {p.oauth.ClientID}, "post_logout_redirect_uri": {p.publicURL + "/"}}
	if s := p.sessions.remove(p.cookie(r, sessionCookie)); s != nil {
		query.Set("id_token_hint", s.idToken)
	}
	p.setCookie(w, sessionCookie, "")
	http.Redirect(w, r, p.logoutURL+"?"+query.Encode(), http.StatusSeeOther)
}
