package oauth

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// skew is how far a provider's clock may be from ours.
const skew = 3 * time.Minute

// idToken returns the claims of an ID token that was made for this sign-in, and for
// someone whom the connection lets in.
func (p *provider) idToken(ctx context.Context, token, nonce string) (upstream.Claims, error) {
	payload, signer, err := p.verify(ctx, "the ID token", token)
	if err != nil {
		return nil, err
	}
	claims, err := p.flatten("the ID token", payload)
	if err != nil {
		return nil, err
	}
	failure := cmp.Or(
		p.checkIssuer(claims), p.checkAudience(claims), checkTimes(claims, p.now()), checkNonce(claims, nonce),
		p.checkDirectory(claims, signer), p.checkHostedDomain(claims),
	)
	if failure == nil && only(claims, "sub") == "" {
		failure = upstream.Fail(upstream.Malformed, "The ID token has no sub claim.")
	}
	if failure != nil {
		return nil, p.refuse(claims, failure)
	}
	return claims, nil
}

func (p *provider) checkIssuer(claims upstream.Claims) *upstream.Failure {
	if issuer := only(claims, "iss"); !p.goesBy(issuer) {
		return upstream.Fail(upstream.WrongIssuer, "The ID token's issuer is %.150q, but the provider is %.150q.", issuer, p.issuer)
	}
	return nil
}

func (p *provider) checkAudience(claims upstream.Claims) *upstream.Failure {
	audience, party := claims["aud"], only(claims, "azp")
	switch {
	case !slices.Contains(audience, p.ClientID):
		return upstream.Fail(upstream.WrongAudience, "The ID token is for %.150q, but the client ID is %.150q.", strings.Join(audience, " "), p.ClientID)
	case len(claims["azp"]) > 0 && party != p.ClientID:
		return upstream.Fail(upstream.WrongAudience, "The ID token was given to %.150q (azp), but the client ID is %.150q.", party, p.ClientID)
	case len(audience) > 1 && party == "":
		return upstream.Fail(upstream.WrongAudience, "The ID token is for several clients, and has no azp claim to say which it was given to.")
	}
	return nil
}

func checkTimes(claims upstream.Claims, now time.Time) *upstream.Failure {
	expiry, hasExpiry := timeOf(claims, "exp")
	issued, hasIssued := timeOf(claims, "iat")
	start, hasStart := timeOf(claims, "nbf")
	wrong := func(verb string, at time.Time) *upstream.Failure {
		return upstream.Fail(upstream.WrongTime, "The ID token %s %s, and the time here is %s: check both clocks.", verb, stamp(at), stamp(now))
	}
	switch {
	case !hasExpiry, !hasIssued, !hasStart && len(claims["nbf"]) > 0:
		return upstream.Fail(upstream.Malformed, "The ID token lacks exp or iat, or has a time that is not in seconds since 1970.")
	case !now.Before(expiry.Add(skew)):
		return wrong("expired at", expiry)
	case issued.After(now.Add(skew)):
		return wrong("was issued at", issued)
	case hasStart && start.After(now.Add(skew)):
		return wrong("is valid from", start)
	}
	return nil
}

func timeOf(claims upstream.Claims, name string) (time.Time, bool) {
	const year10000 = 253402300800
	seconds, err := strconv.ParseFloat(only(claims, name), 64)
	if err == nil && seconds >= 0 && seconds < year10000 {
		return time.Unix(int64(seconds), 0), true
	}
	return time.Time{}, false
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func checkNonce(claims upstream.Claims, nonce string) *upstream.Failure {
	switch only(claims, "nonce") {
	case "":
		return upstream.Fail(upstream.Malformed, "The ID token lacks the nonce that the provider was sent.")
	case nonce:
		return nil
	}
	return upstream.Fail(upstream.Replayed, "The ID token has the nonce of another sign-in.")
}

func (p *provider) checkHostedDomain(claims upstream.Claims) *upstream.Failure {
	if p.Type != Google || admits(p.HostedDomains, only(claims, "hd")) {
		return nil
	}
	return upstream.Fail(upstream.NotAllowed, "The Google account is of none of the Workspace domains that the connection lets in.")
}

// admits reports whether a list of those let in is empty, or has name.
func admits(allowed []string, name string) bool {
	return len(allowed) == 0 || name != "" && slices.ContainsFunc(allowed, func(a string) bool { return strings.EqualFold(a, name) })
}
