package config

import (
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// Provider is a connection of the default tenant that the environment describes.
type Provider struct {
	// Type is also its slug.
	Type, Name, ClientID, ClientSecret string
	// Issuer is the address of a GitHub or GitLab of one's own.
	Issuer string
	// Directory is Microsoft's, and the rest Apple's.
	Directory, TeamID, KeyID, PrivateKey string
}

// Social holds the settings of each preset, whether or not it is in use.
type Social struct{ Google, GitHub, Microsoft, Apple, GitLab Provider }

// Providers returns the presets that are in use.
func (c *Config) Providers() []Provider {
	s := c.Social
	return slices.DeleteFunc([]Provider{s.Google, s.GitHub, s.Microsoft, s.Apple, s.GitLab}, func(p Provider) bool { return p.ClientID == "" })
}

func (d *draft) socialSettings() []setting {
	s := &d.Social
	client := func(p *Provider, name, secret string) []setting {
		p.Type, p.Name = strings.ToLower(name), name
		return []setting{{
			name: strings.ToUpper(name) + "_CLIENT_ID", example: "<from " + name + ">", kind: apiKey(&p.ClientID),
			meaning: "Offers [signing in with " + name + "](connections.md#presets) in the default tenant.",
		}, {
			name: strings.ToUpper(name) + "_CLIENT_SECRET", secret: true, example: "<from " + name + ">", kind: apiKey(&p.ClientSecret),
			meaning: secret,
		}}
	}
	own := func(p *Provider, name, meaning string) []setting {
		return []setting{{name: name, example: "https://git.example.com", kind: parsed(&p.Issuer, "an https URL, or http on loopback", parseServiceURL), meaning: meaning}}
	}
	const itsSecret = "Its secret."
	return slices.Concat(
		client(&s.Google, "Google", itsSecret),
		client(&s.GitHub, "GitHub", itsSecret), own(&s.GitHub, "GITHUB_ENTERPRISE_URL", "A GitHub Enterprise Server, in place of github.com."),
		client(&s.GitLab, "GitLab", itsSecret), own(&s.GitLab, "GITLAB_URL", "A GitLab of your own, in place of gitlab.com."),
		client(&s.Microsoft, "Microsoft", itsSecret),
		[]setting{{
			name: "MICROSOFT_DIRECTORY", fallback: "common", kind: apiKey(&s.Microsoft.Directory),
			meaning: "Whose accounts may sign in: a directory's id or domain, `organizations`, `consumers`, or `common` for all.",
		}},
		client(&s.Apple, "Apple", "A ready-made secret. It lapses within six months, so prefer the next three."),
		[]setting{{
			name: "APPLE_TEAM_ID", example: "ABCDE12345", kind: apiKey(&s.Apple.TeamID),
			meaning: "The developer account's Team ID.",
		}, {
			name: "APPLE_KEY_ID", example: "FGHIJ67890", kind: apiKey(&s.Apple.KeyID),
			meaning: "The id of its key for Sign in with Apple.",
		}, {
			name: "APPLE_PRIVATE_KEY", secret: true, example: "<the content of AuthKey_FGHIJ67890.p8>",
			kind:    parsed(&s.Apple.PrivateKey, "a PEM key", func(text string) (string, error) { return text, oauth.CheckApplePrivateKey(text) }),
			meaning: "That key, from which Doorward makes short-lived secrets.",
		}},
	)
}

// checkSocial passes over a secret that has no id beside it, which may be another program's.
func (d *draft) checkSocial() {
	ownSecrets := d.has("APPLE_TEAM_ID") || d.has("APPLE_KEY_ID") || d.has("APPLE_PRIVATE_KEY") || !d.has("APPLE_CLIENT_SECRET")
	for _, p := range d.Providers() {
		prefix, needed := strings.ToUpper(p.Type), []string{"_CLIENT_SECRET"}
		if prefix == "APPLE" && ownSecrets {
			needed = []string{"_TEAM_ID", "_KEY_ID", "_PRIVATE_KEY"}
		}
		for _, suffix := range needed {
			d.need(prefix+suffix, true, "with "+prefix+"_CLIENT_ID")
		}
	}
}
