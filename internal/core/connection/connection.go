// Package connection owns a tenant's connections to other identity providers: their
// settings, which are kept encrypted, and who may change them. It calls no provider, so one
// that is broken stops neither a start nor its own repair. Signing in is package federation's.
package connection

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/idna"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

// Type is a protocol, or a preset of one.
type Type string

// The types.
const (
	Google    = Type(oauth.Google)
	GitHub    = Type(oauth.GitHub)
	Microsoft = Type(oauth.Microsoft)
	Apple     = Type(oauth.Apple)
	GitLab    = Type(oauth.GitLab)
	OIDC      = Type(oauth.OIDC)
	OAuth2    = Type(oauth.OAuth2)
	SAML      = Type("saml")
)

// Types lists them all.
func Types() []Type { return []Type{Google, GitHub, Microsoft, Apple, GitLab, OIDC, OAuth2, SAML} }

// Brand returns the name of a preset's provider, and "" for a protocol.
func (t Type) Brand() string {
	return map[Type]string{Google: "Google", GitHub: "GitHub", Microsoft: "Microsoft", Apple: "Apple", GitLab: "GitLab"}[t]
}

// When a new identity gets an account.
const (
	// SignUpByPolicy follows the tenant's rule on registration.
	SignUpByPolicy = "policy"
	SignUpAlways   = "always"
	SignUpNever    = "never"
)

// ErrNotFound reports that the tenant has no such connection.
var ErrNotFound = refusal.NotFound.Saying("There is no such connection.")

// Connection is one way to sign in at another provider.
type Connection struct {
	// ID is empty for a connection that the environment describes.
	ID, Slug  string
	Type      Type
	CreatedAt time.Time
	Settings
}

// Settings are what Fields describes. Their JSON names are stored data.
type Settings struct {
	Name       string   `json:"name"`
	Disabled   bool     `json:"disabled"`
	Hidden     bool     `json:"hidden"`
	SignUp     string   `json:"signUp"`
	TrustEmail bool     `json:"trustEmail"`
	Domains    []string `json:"domains"`
	Enforced   bool     `json:"enforced"`
	Rules      []Rule   `json:"rules"`

	Issuer           string   `json:"issuer"`
	ClientID         string   `json:"clientId"`
	ClientSecret     string   `json:"clientSecret"`
	Scopes           []string `json:"scopes"`
	AuthorizationURL string   `json:"authorizationUrl"`
	TokenURL         string   `json:"tokenUrl"`
	UserinfoURL      string   `json:"userinfoUrl"`

	Directory          string   `json:"directory"`
	AllowedDirectories []string `json:"allowedDirectories"`
	TeamID             string   `json:"teamId"`
	KeyID              string   `json:"keyId"`
	PrivateKey         string   `json:"privateKey"`

	MetadataURL       string     `json:"metadataUrl"`
	Metadata          string     `json:"metadata"`
	NameIDFormat      string     `json:"nameIdFormat"`
	AllowIDPInitiated bool       `json:"allowIdpInitiated"`
	SingleLogout      bool       `json:"singleLogout"`
	ClockSkewSeconds  int        `json:"clockSkewSeconds"`
	Keys              []saml.Key `json:"keys"`

	SubjectClaim       string `json:"subjectClaim"`
	EmailClaim         string `json:"emailClaim"`
	EmailVerifiedClaim string `json:"emailVerifiedClaim"`
	NameClaim          string `json:"nameClaim"`
	GroupsClaim        string `json:"groupsClaim"`
}

// Blank returns a connection of that type with its defaults.
func Blank(t Type) *Connection {
	c := &Connection{Type: t, Settings: Settings{Name: t.Brand(), SignUp: SignUpByPolicy, TrustEmail: t.Brand() != ""}}
	switch t {
	case Microsoft:
		c.Directory = "common"
	case SAML:
		c.SingleLogout, c.ClockSkewSeconds = true, 180
	}
	return c
}

// FromEnvironment reports whether the operator's settings describe the connection.
func (c *Connection) FromEnvironment() bool { return c.ID == "" }

// Ready reports whether the provider is known. A SAML provider often gives its metadata
// only once it has had ours.
func (c *Connection) Ready() bool { return c.Type != SAML || c.MetadataURL+c.Metadata != "" }

// InUse reports whether people can sign in by it.
func (c *Connection) InUse() bool { return !c.Disabled && c.Ready() }

// Covers reports whether the provider has any say on a normalised address. One company's
// has none on another's.
func (c *Connection) Covers(email string) bool {
	_, domain, _ := strings.Cut(email, "@")
	return len(c.Domains) == 0 || slices.Contains(c.Domains, domain)
}

// Trusts reports whether the provider's word on an address opens the account that has it.
func (c *Connection) Trusts(email string) bool {
	return c.Covers(email) && (c.TrustEmail || len(c.Domains) > 0)
}

// Welcomes reports whether a new identity gets an account.
func (c *Connection) Welcomes(t *tenant.Tenant) bool {
	return c.SignUp == SignUpAlways || c.SignUp == SignUpByPolicy && t.Policy.RegistrationOpen
}

// UnseenIssuer stands for the issuer in an imported identity, since only a provider's answer
// spells that. It changes when the connection is pointed at another provider, whose user 42
// then does not get the account of the first one's.
func (c *Connection) UnseenIssuer() string {
	provider := fmt.Sprintf("%q", []string{string(c.Type), c.Issuer, c.TokenURL, c.Directory, c.MetadataURL, c.Metadata, c.SubjectClaim})
	return fmt.Sprintf("imported %.16x", sha256.Sum256([]byte(provider)))
}

// Addresses are where a connection is reached. Only SAML has the last two.
type Addresses struct{ SignIn, Callback, Metadata, Logout string }

// Addresses returns those of the connection in its tenant.
func (c *Connection) Addresses(t *tenant.Tenant) Addresses {
	signIn, own := t.URL("/api/v1/auth/oauth/"+c.Slug), t.URL("/saml/"+c.Slug)
	if c.Type == SAML {
		return Addresses{SignIn: signIn, Callback: own + "/acs", Metadata: own + "/metadata", Logout: own + "/slo"}
	}
	return Addresses{SignIn: signIn, Callback: signIn + "/callback"}
}

// OAuth returns the settings of a connection that is not SAML, as its protocol takes them.
func (c *Connection) OAuth() oauth.Config {
	cfg := oauth.Config{
		Type: oauth.Type(c.Type), Issuer: c.Issuer, ClientID: c.ClientID, ClientSecret: c.ClientSecret, Scopes: c.Scopes, Claims: c.claims(),
		AuthorizationURL: c.AuthorizationURL, TokenURL: c.TokenURL, UserinfoURL: c.UserinfoURL,
		Directory: c.Directory, AllowedDirectories: c.AllowedDirectories, TeamID: c.TeamID, KeyID: c.KeyID, PrivateKey: c.PrivateKey,
	}
	for _, domain := range c.Domains {
		// The domain has been parsed, and Google writes it in ASCII.
		ascii, _ := idna.ToASCII(domain)
		cfg.HostedDomains = append(cfg.HostedDomains, ascii)
	}
	return cfg
}

// SAML is OAuth for one that is.
func (c *Connection) SAML(t *tenant.Tenant) saml.Config {
	at := c.Addresses(t)
	return saml.Config{
		EntityID: at.Metadata, ACSURL: at.Callback, LogoutURL: at.Logout, Keys: c.Keys, MetadataURL: c.MetadataURL, Metadata: c.Metadata,
		NameIDFormat: c.NameIDFormat, Claims: c.claims(), ClockSkew: time.Duration(c.ClockSkewSeconds) * time.Second,
	}
}

func (c *Connection) claims() upstream.ClaimMap {
	return upstream.ClaimMap{Subject: c.SubjectClaim, Email: c.EmailClaim, EmailVerified: c.EmailVerifiedClaim, Name: c.NameClaim, Groups: c.GroupsClaim}
}

func (c *Connection) summary() tenant.Connection {
	return tenant.Connection{Slug: c.Slug, Name: c.Name, Type: string(c.Type), InUse: c.InUse(), Button: !c.Hidden, Domains: c.Domains, Enforced: c.Enforced}
}
