package oauth

import (
	"net/url"
	"slices"
)

// preset is how one type differs from the others.
type preset struct {
	base string
	// alias is another issuer by which the provider at base goes.
	alias  string
	scopes []string
	// plain is for OAuth 2 alone: no discovery, nonce or ID token.
	plain bool
	// noOpenIDScope is for a provider that gives an ID token unasked.
	noOpenIDScope bool
	// tokenOnly is for a provider whose userinfo, if it has any, adds nothing to be believed.
	tokenOnly bool

	// hint is the parameter that suggests an account.
	hint          string
	always, fresh url.Values

	// subjects are the claims of which the first that is there is the subject.
	subjects []string
	// handles are the claims that stand in for a missing name.
	handles []string
	// verified is the claim that vouches for the claim "email".
	verified string
}

var (
	usualScopes = []string{"openid", "email", "profile"}
	bySub       = []string{"sub"}
	logInAgain  = url.Values{"prompt": {"login"}}
	// chooseAgain is the most that Google and GitHub can be asked for.
	chooseAgain = url.Values{"prompt": {"select_account"}}
)

var presets = map[Type]preset{
	OIDC: {
		scopes: usualScopes, hint: "login_hint", fresh: url.Values{"prompt": {"login"}, "max_age": {"0"}},
		subjects: bySub, verified: "email_verified",
	},
	OAuth2: {
		plain: true, hint: "login_hint", fresh: logInAgain,
		subjects: []string{"sub", "id"}, handles: []string{"username", "login"}, verified: "email_verified",
	},
	Google: {
		base: "https://accounts.google.com", alias: "accounts.google.com",
		scopes: usualScopes, hint: "login_hint", fresh: chooseAgain,
		subjects: bySub, verified: "email_verified",
	},
	GitHub: {
		base: "https://github.com", plain: true,
		scopes: []string{"read:user", "user:email"}, hint: "login", fresh: chooseAgain,
		subjects: []string{"id"}, handles: []string{"login"}, verified: "email_verified",
	},
	Microsoft: {
		base: "https://login.microsoftonline.com", tokenOnly: true,
		scopes: usualScopes, hint: "login_hint", fresh: logInAgain,
		// Its sub changes with the application's registration.
		subjects: []string{"oid"}, verified: "xms_edov",
	},
	Apple: {
		base: "https://appleid.apple.com", alias: "https://account.apple.com", noOpenIDScope: true, tokenOnly: true,
		scopes: []string{"name", "email"}, always: url.Values{"response_mode": {"form_post"}},
		subjects: bySub, verified: "email_verified",
	},
	GitLab: {
		base:   "https://gitlab.com",
		scopes: usualScopes, fresh: logInAgain,
		subjects: bySub, handles: []string{"nickname"}, verified: "email_verified",
	},
}

// scopesFor returns the scopes to ask for, given those that an administrator chose.
func (p preset) scopesFor(chosen []string) []string {
	switch {
	case len(chosen) == 0:
		return p.scopes
	case p.plain, p.noOpenIDScope, slices.Contains(chosen, "openid"):
		return chosen
	}
	return append([]string{"openid"}, chosen...)
}

// PublicIssuer returns the issuer of a provider that has one for all the world, or "".
func PublicIssuer(t Type) string {
	if t == Microsoft {
		return ""
	}
	return presets[t].base
}
