package oauth

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// profile is what a provider has said of someone, in one document or two.
type profile struct {
	issuer string
	claims upstream.Claims
	// addressed is the one document from which both the address and its assurance are read.
	addressed upstream.Claims
	// doubted keeps that document's silence from passing for a provider that has no way to
	// say, which a trusted connection would take for verified.
	doubted bool
}

func (p *provider) plainProfile(ctx context.Context, accessToken string) (profile, error) {
	claims, err := p.person(ctx, accessToken)
	return profile{issuer: origin(p.token), claims: claims, addressed: claims}, err
}

func (p *provider) person(ctx context.Context, accessToken string) (upstream.Claims, error) {
	const what = "the userinfo"
	body, err := p.get(ctx, what, p.userinfo, accessToken)
	if err != nil {
		return nil, upstream.FailureIn(err)
	}
	// A client can be registered to get it as a JWT, whose header begins so.
	if p.plain || !bytes.HasPrefix(body, []byte("ey")) {
		return p.flatten(what, body)
	}
	if body, _, err = p.verify(ctx, what, string(bytes.TrimSpace(body))); err != nil {
		return nil, err
	}
	return p.flatten(what, body)
}

func (p *provider) openIDProfile(ctx context.Context, granted grant, nonce string) (profile, error) {
	token, err := p.idToken(ctx, granted.IDToken, nonce)
	if err != nil {
		return profile{}, err
	}
	who := profile{issuer: only(token, "iss"), claims: token, addressed: token}
	if p.alias != "" {
		who.issuer = p.base
	}
	needed := p.needsUserinfo(token)
	if p.tokenOnly || p.userinfo == "" || !needed && !p.wantsUserinfo(token) {
		return who, nil
	}
	info, err := p.person(ctx, granted.AccessToken)
	switch {
	case err != nil && needed:
		return profile{}, p.refuse(token, upstream.FailureIn(err))
	case err != nil:
		who.doubted = token.First(p.verifiedClaim()) == ""
		return who, nil //nolint:nilerr // the ID token has said who it is
	case only(info, "sub") != only(token, "sub"):
		return profile{}, p.refuse(token, upstream.Fail(upstream.Malformed, "The userinfo and the ID token differ in their sub claim."))
	}
	return p.merge(who, info), nil
}

// needsUserinfo reports whether the ID token alone would leave the subject open, or lose
// the person's groups and the roles that come of them.
func (p *provider) needsUserinfo(token upstream.Claims) bool {
	_, hasGroups := token[p.groupsClaim()]
	expectsGroups := p.Claims.Groups != "" || p.Type == GitLab || p.hasGroups || slices.Contains(p.Scopes, "groups")
	return expectsGroups && !hasGroups || token.First(p.subjectClaims()...) == ""
}

func (p *provider) wantsUserinfo(token upstream.Claims) bool {
	return token.First(p.emailClaim()) == "" || token.First(p.verifiedClaim()) == "" || p.nameIn(token) == ""
}

// merge adds what only the userinfo has.
func (p *provider) merge(who profile, info upstream.Claims) profile {
	token, verified := who.claims, p.verifiedClaim()
	own, other := token.First(p.emailClaim()), info.First(p.emailClaim())
	aside := info
	if other != "" && (own == "" || own == other && token.First(verified) == "") {
		who.addressed, aside = info, token
	}
	// The document that is set aside cannot vouch, but it can deny, or vouch for another address.
	if said := aside.First(verified); said != "" && who.addressed.First(verified) == "" {
		who.doubted = !affirms(said) || own != "" && other != "" && !strings.EqualFold(own, other)
	}
	who.claims = maps.Clone(token)
	for name, values := range info {
		if token.First(name) == "" && (name != p.groupsClaim() || token[name] == nil) {
			who.claims[name] = values
		}
	}
	// The claims that an administrator is shown must not vouch for the wrong address either.
	delete(who.claims, verified)
	if values, ok := who.addressed[verified]; ok {
		who.claims[verified] = values
	}
	return who
}

func (p *provider) emailClaim() string    { return cmp.Or(p.Claims.Email, "email") }
func (p *provider) verifiedClaim() string { return cmp.Or(p.Claims.EmailVerified, p.verified) }
func (p *provider) groupsClaim() string   { return cmp.Or(p.Claims.Groups, "groups") }

func (p *provider) subjectClaims() []string {
	if p.Claims.Subject != "" {
		return []string{p.Claims.Subject}
	}
	return p.subjects
}
