package oauthtest

import "github.com/doorward-auth/doorward/internal/infra/upstream/oauth"

// Paths are a mock's endpoints. One that it lacks is empty. Microsoft's begin with
// "/{directory}", and stand for those of every directory.
type Paths struct {
	Discovery, Authorize, Token, Keys, Userinfo, Emails string
}

// dialect is how one provider differs from the others.
type dialect struct {
	paths Paths
	// basic is for a provider that takes the secret in a header as well as in the form.
	basic bool
	// namesItself is for a provider whose answers have the iss parameter.
	namesItself bool
	// userinfoOnly are the claims that ID tokens lack.
	userinfoOnly []string
	// prompts are the values of that parameter that are not refused.
	prompts []string
	someone map[string]any
}

const wellKnown = "/.well-known/openid-configuration"

var usualPrompts = []string{"login", "none", "consent", "select_account"}

var dialects = map[oauth.Type]dialect{
	oauth.OIDC: {
		paths: Paths{Discovery: wellKnown, Authorize: "/authorize", Token: "/token", Keys: "/jwks", Userinfo: "/userinfo"},
		basic: true, namesItself: true, prompts: usualPrompts,
		someone: map[string]any{"sub": "ada", "email": "ada@example.com", "email_verified": true, "name": "Ada Lovelace"},
	},
	oauth.OAuth2: {
		paths: Paths{Authorize: "/authorize", Token: "/token", Userinfo: "/me"},
		basic: true, prompts: usualPrompts,
		someone: map[string]any{"id": 1815, "email": "ada@example.com", "email_verified": true, "name": "Ada Lovelace"},
	},
	oauth.Google: {
		paths: Paths{Discovery: wellKnown, Authorize: "/o/oauth2/v2/auth", Token: "/token", Keys: "/oauth2/v3/certs", Userinfo: "/v1/userinfo"},
		basic: true, namesItself: true, prompts: []string{"none", "consent", "select_account"},
		someone: map[string]any{
			"sub": "110000000000000001815", "email": "ada@example.com", "email_verified": true, "hd": "example.com",
			"name": "Ada Lovelace", "given_name": "Ada", "family_name": "Lovelace",
		},
	},
	oauth.GitHub: {
		paths:       Paths{Authorize: "/login/oauth/authorize", Token: "/login/oauth/access_token", Userinfo: "/api/v3/user", Emails: "/api/v3/user/emails"},
		namesItself: true, prompts: []string{"select_account"},
		someone: map[string]any{"id": 1815, "login": "ada", "email": "ada@example.com", "name": "Ada Lovelace"},
	},
	oauth.Microsoft: {
		paths: Paths{
			Discovery: "/{directory}/v2.0" + wellKnown, Authorize: "/{directory}/oauth2/v2.0/authorize",
			Token: "/{directory}/oauth2/v2.0/token", Keys: "/{directory}/discovery/v2.0/keys",
		},
		basic: true, prompts: usualPrompts,
		someone: map[string]any{
			"oid": "00000000-0000-4000-8000-000000001815", "email": "ada@example.com", "xms_edov": true,
			"name": "Ada Lovelace", "preferred_username": "ada@" + DirectoryDomain,
		},
	},
	oauth.Apple: {
		paths:        Paths{Discovery: wellKnown, Authorize: "/auth/authorize", Token: "/auth/token", Keys: "/auth/keys"},
		userinfoOnly: []string{"name", "given_name", "family_name"},
		someone:      map[string]any{"sub": "001815.0a1b2c3d.1210", "email": "ada@example.com", "email_verified": "true", "given_name": "Ada", "family_name": "Lovelace"},
	},
	oauth.GitLab: {
		paths: Paths{Discovery: wellKnown, Authorize: "/oauth/authorize", Token: "/oauth/token", Keys: "/oauth/discovery/keys", Userinfo: "/oauth/userinfo"},
		basic: true, prompts: usualPrompts, userinfoOnly: []string{"name", "nickname", "picture", "groups"},
		someone: map[string]any{
			"sub": "1815", "email": "ada@example.com", "email_verified": true, "name": "Ada Lovelace", "nickname": "ada",
			"groups": []string{"engines", "engines/analytical"}, "groups_direct": []string{"engines"},
		},
	},
}
