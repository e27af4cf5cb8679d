package client

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

const (
	maxName    = 100
	maxEntries = 50
	maxJWKS    = 16 << 10
)

// An id has no colon, and so cannot be taken for a resource in a token's audience.
var idForm = memo.Regexp(`^[A-Za-z0-9][A-Za-z0-9._~@-]{0,99}$`)

// Change makes or changes a client. What it leaves out stays as it is.
type Change struct {
	// ID may be empty for a new one, which then gets a random one.
	ID string
	// Secret replaces the client's secrets at once. A new client that is given none gets a random one.
	Secret *string

	Name                                                  *string
	GrantTypes, RedirectURIs, Scopes, Resources           *[]string
	PostLogoutRedirectURIs                                *[]string
	BackchannelLogoutURI, JWKS, JWKSURI, IDTokenAlgorithm *string
	Public, SkipConsent, Disabled                         *bool
	RequirePKCE, RequirePAR, RequireDPoP                  *bool

	// key is made ahead where the tenant has none for the client's ID tokens.
	key *keys.NewKey
}

// edit applies a Change to Settings field by field, and keeps what differs.
type edit struct {
	changed []tenant.Difference
	err     error
}

func (e *edit) note(field, from, to string) {
	if from != to {
		e.changed = append(e.changed, tenant.Difference{Field: field, From: from, To: to})
	}
}

// fail takes a problem that continues a sentence about the field.
func (e *edit) fail(field, where string, problem error) {
	if problem != nil && e.err == nil {
		e.err = refusal.Invalid(field, "%s%s", where, problem)
	}
}

func (e *edit) flag(field string, into, given *bool) {
	if given != nil {
		e.note(field, strconv.FormatBool(*into), strconv.FormatBool(*given))
		*into = *given
	}
}

// text leaves alone what was allowed when it was saved.
func (e *edit) text(field string, into, given *string, check func(string) error) {
	if given == nil {
		return
	}
	value := strings.TrimSpace(*given)
	if value != "" && value != *into {
		e.fail(field, "", check(value))
	}
	e.note(field, fmt.Sprintf("%.600s", *into), fmt.Sprintf("%.600s", value))
	*into = value
}

func (e *edit) list(field string, into, given *[]string, check func(string) error) {
	if given == nil {
		return
	}
	if len(*given) > maxEntries {
		e.fail(field, "", fmt.Errorf("has more than %d entries", maxEntries))
		return
	}
	var values []string
	for i, value := range *given {
		value = strings.TrimSpace(value)
		if e.fail(field, fmt.Sprintf("entry %d ", i+1), check(value)); !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	e.note(field, strings.Join(*into, " "), strings.Join(values, " "))
	*into = values
}

// with returns the settings as a change would leave them.
func (s *Store) with(t *tenant.Tenant, to Settings, c Change) (Settings, []tenant.Difference, error) {
	var e edit
	if c.GrantTypes != nil {
		c.GrantTypes = new(slices.Clone(*c.GrantTypes))
		if i := slices.Index(*c.GrantTypes, "device_code"); i >= 0 {
			(*c.GrantTypes)[i] = DeviceCode
		}
	}
	e.text("name", &to.Name, c.Name, checkName)
	e.list("grantTypes", &to.GrantTypes, c.GrantTypes, oneOf(GrantTypes()))
	e.list("redirectUris", &to.RedirectURIs, c.RedirectURIs, checkRedirect)
	e.flag("public", &to.Public, c.Public)
	e.flag("skipConsent", &to.SkipConsent, c.SkipConsent)
	e.flag("disabled", &to.Disabled, c.Disabled)
	e.list("scopes", &to.Scopes, c.Scopes, config.CheckScope)
	e.list("resources", &to.Resources, c.Resources, func(uri string) error { return CheckResource(t, uri) })
	e.list("postLogoutRedirectUris", &to.PostLogoutRedirectURIs, c.PostLogoutRedirectURIs, checkRedirect)
	e.text("backchannelLogoutUri", &to.BackchannelLogoutURI, c.BackchannelLogoutURI, s.checkURL)
	e.keys(&to.JWKS, c.JWKS)
	e.text("jwksUri", &to.JWKSURI, c.JWKSURI, s.checkURL)
	e.text("idTokenAlgorithm", &to.IDTokenAlgorithm, c.IDTokenAlgorithm, oneOf(IDTokenAlgorithms()))
	e.flag("requirePkce", &to.RequirePKCE, c.RequirePKCE)
	e.flag("requirePar", &to.RequirePAR, c.RequirePAR)
	e.flag("requireDpop", &to.RequireDPoP, c.RequireDPoP)
	to.IDTokenAlgorithm = cmp.Or(to.IDTokenAlgorithm, IDTokenAlgorithms()[0])
	return to, e.changed, cmp.Or(e.err, to.checkTogether())
}

// keys is text for a JWKS, which is kept without its spaces and shown by its hash.
func (e *edit) keys(into, given *string) {
	if given == nil {
		return
	}
	var compact bytes.Buffer
	if strings.TrimSpace(*given) != "" {
		_, err := parseKeys([]byte(*given))
		e.fail("jwks", "", cmp.Or(err, json.Compact(&compact, []byte(*given))))
	}
	show := func(document string) string {
		if document == "" {
			return ""
		}
		return fmt.Sprintf("sha256:%.6x", sha256.Sum256([]byte(document)))
	}
	e.note("jwks", show(*into), show(compact.String()))
	*into = compact.String()
}

func (s Settings) checkTogether() error {
	switch {
	case s.Name == "":
		return refusal.Invalid("name", "is required")
	case !s.SignsPeopleIn() && !s.May(ClientCredentials):
		return refusal.Invalid("grantTypes", "needs one of %s, %s and %s", AuthorizationCode, ClientCredentials, DeviceCode)
	case s.May(AuthorizationCode) && len(s.RedirectURIs) == 0:
		return refusal.Invalid("redirectUris", "is required for %s", AuthorizationCode)
	case s.Public && s.May(ClientCredentials):
		return refusal.Invalid("public", "cannot go with %s, which anyone could then use", ClientCredentials)
	case s.Public && s.JWKS+s.JWKSURI != "":
		return refusal.Invalid("public", "cannot go with keys to authenticate by")
	case s.JWKS != "" && s.JWKSURI != "":
		return refusal.Invalid("jwksUri", "is given together with jwks; remove one of them")
	}
	return nil
}

func checkName(name string) error {
	// Marks that turn the text round could make one name read as another on the consent page.
	if refusal.CheckLine("", name, maxName) != nil || strings.ContainsFunc(name, func(r rune) bool { return unicode.Is(unicode.Bidi_Control, r) }) {
		return fmt.Errorf("must be one line of up to %d characters", maxName)
	}
	return nil
}

func oneOf(allowed []string) func(string) error {
	return func(value string) error {
		if !slices.Contains(allowed, value) {
			return fmt.Errorf("must be one of %s", strings.Join(allowed, ", "))
		}
		return nil
	}
}

// IsIssuer reports whether a resource is the tenant's own APIs.
func IsIssuer(t *tenant.Tenant, uri string) bool { return strings.TrimSuffix(uri, "/") == t.Issuer() }

// CheckResource refuses what no client's token may have as its audience. Its error continues a sentence.
func CheckResource(t *tenant.Tenant, uri string) error {
	if IsIssuer(t, uri) {
		return errors.New("is the issuer, which is the audience of first-party tokens alone")
	}
	return config.CheckResource(uri)
}

func (s *Store) checkURL(address string) error {
	if len(address) > maxURI {
		return fmt.Errorf("is longer than %d characters", maxURI)
	}
	return s.outward.CheckURL(address)
}
