package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/client"
)

// clientForm has a client's settings in groups.
type clientForm struct {
	Action                             string
	Basics, Redirects, Reach, Advanced form
}

// Open reports whether a folded group is to begin unfolded.
func (clientForm) Open(group form) bool {
	return slices.ContainsFunc(group.Fields, func(f field) bool { return f.Error != "" || f.Kind != menu && f.Value != "" })
}

func (v *visit) grantOptions() []option {
	return []option{
		{client.AuthorizationCode, v.say("console.clients.code"), v.say("console.clients.code_note")},
		{client.RefreshToken, v.say("console.clients.refresh"), v.say("console.clients.refresh_note")},
		{client.ClientCredentials, v.say("console.clients.credentials"), v.say("console.clients.credentials_note")},
		{client.DeviceCode, v.say("console.clients.device_code"), v.say("console.clients.device_code_note")},
	}
}

// clientForm takes a client without an id for a new one.
func (v *visit) clientForm(route string, c *client.Client) clientForm {
	optional := func(k kind, name, label, value string) field {
		return field{Kind: k, Name: name, Label: v.say(label), Hint: v.sayOr(label+".hint", ""), Value: value, Optional: true}
	}
	list := func(name, label string, entries []string) field {
		return optional(lines, name, label, strings.Join(entries, "\n"))
	}
	flag := func(name, label string, set bool) field { return optional(tick, name, label, tickValue(set)) }

	basics, build := []field{{Kind: line, Name: "name", Label: v.say("console.name"), Hint: v.say("console.clients.name_hint"), Value: c.Name}}, v.editing
	if c.ID == "" {
		basics, build = append(basics, optional(line, "clientId", "console.clients.id", "")), v.form
	}
	basics = append(basics,
		field{Kind: ticks, Name: "grantTypes", Label: v.say("console.clients.grants"), Options: v.grantOptions(), Values: c.GrantTypes},
		flag("public", "console.clients.public", c.Public),
		flag("skipConsent", "console.clients.skip_consent", c.SkipConsent),
	)
	redirects := list("redirectUris", "console.clients.redirect_uris", c.RedirectURIs)
	redirects.Optional = !c.May(client.AuthorizationCode)
	algorithm := field{Kind: menu, Name: "idTokenAlgorithm", Label: v.say("console.clients.algorithm"), Value: cmp.Or(c.IDTokenAlgorithm, client.IDTokenAlgorithms()[0])}
	for _, name := range client.IDTokenAlgorithms() {
		algorithm.Options = append(algorithm.Options, option{Value: name, Label: name})
	}
	return clientForm{
		Action: v.Path(route), Basics: build(route, basics...),
		Redirects: build(route, redirects,
			list("postLogoutRedirectUris", "console.clients.logout_uris", c.PostLogoutRedirectURIs),
			optional(line, "backchannelLogoutUri", "console.clients.backchannel", c.BackchannelLogoutURI),
		),
		Reach: build(route, list("scopes", "console.clients.scopes", c.Scopes), list("resources", "console.clients.resources", c.Resources)),
		Advanced: build(route,
			optional(lines, "jwks", "console.clients.jwks", c.JWKS), optional(line, "jwksUri", "console.clients.jwks_uri", c.JWKSURI), algorithm,
			flag("requirePkce", "console.clients.pkce", c.RequirePKCE),
			flag("requirePar", "console.clients.par", c.RequirePAR),
			flag("requireDpop", "console.clients.dpop", c.RequireDPoP),
		),
	}
}

func (v *visit) clientChange(id string) client.Change {
	list := func(name string) *[]string {
		if typed := v.given(name); typed != nil {
			return new(strings.Fields(*typed))
		}
		return nil
	}
	c := client.Change{
		ID: strings.TrimSpace(id), Name: v.given("name"), Public: v.givenTick("public"), SkipConsent: v.givenTick("skipConsent"),
		RedirectURIs: list("redirectUris"), PostLogoutRedirectURIs: list("postLogoutRedirectUris"), BackchannelLogoutURI: v.given("backchannelLogoutUri"),
		Scopes: list("scopes"), Resources: list("resources"),
		JWKS: v.given("jwks"), JWKSURI: v.given("jwksUri"), IDTokenAlgorithm: v.given("idTokenAlgorithm"),
		RequirePKCE: v.givenTick("requirePkce"), RequirePAR: v.givenTick("requirePar"), RequireDPoP: v.givenTick("requireDpop"),
	}
	if !v.untouched("grantTypes") {
		c.GrantTypes = new(v.fields["grantTypes"])
	}
	return c
}
