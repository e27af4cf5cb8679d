package manifest

import "github.com/doorward-auth/doorward/internal/core/client"

func (r *reader) client(v value) (c client.Change) {
	text := func(into **string) func(value) { return func(v value) { *into = r.text(v) } }
	flag := func(into **bool) func(value) { return func(v value) { *into = r.flag(v) } }
	list := func(into **[]string) func(value) { return func(v value) { *into = new(r.words(v)) } }
	known := fields{
		"clientId": func(v value) { c.ID = r.word(v) }, "name": text(&c.Name),
		"grantTypes": list(&c.GrantTypes), "redirectUris": list(&c.RedirectURIs), "scopes": list(&c.Scopes), "resources": list(&c.Resources),
		"public": flag(&c.Public), "skipConsent": flag(&c.SkipConsent), "disabled": flag(&c.Disabled),
		"postLogoutRedirectUris": list(&c.PostLogoutRedirectURIs), "backchannelLogoutUri": text(&c.BackchannelLogoutURI),
		"jwksUri": text(&c.JWKSURI), "idTokenAlgorithm": text(&c.IDTokenAlgorithm),
		"requirePkce": flag(&c.RequirePKCE), "requirePar": flag(&c.RequirePAR), "requireDpop": flag(&c.RequireDPoP),
	}
	r.inlineOrFile(v, known, "clientSecret", func(text string) { c.Secret = &text })
	r.inlineOrFile(v, known, "jwks", func(text string) { c.JWKS = &text })
	r.mapping(v, "clientId", known)
	return c
}
