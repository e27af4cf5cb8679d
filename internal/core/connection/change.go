package connection

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

var directoryForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)

// Change makes or changes a connection. What it leaves out stays as it is.
type Change struct {
	Slug string
	// Type is needed for a new one, and never changes.
	Type Type
	// Values sets fields by name, and an empty one removes.
	Values map[string]string
	Rules  *[]Rule

	// key is made ahead for a SAML connection that is not there yet.
	key *saml.Key
}

// Prepare does the slow part of making the connection, so call it before the transaction.
// t is nil for a tenant that is not there yet either.
func (s *Store) Prepare(t *tenant.Tenant, c *Change) error {
	// Put refuses a bad slug.
	named := tenant.CheckSlug(c.Slug) == nil
	if c.Type != SAML || !named || t != nil && t.Connection(c.Slug).Type != "" {
		return nil
	}
	key, err := saml.NewKey(c.Slug, s.now())
	c.key = &key
	return err
}

func (s *Store) create(c Change) (*Connection, error) {
	if !slices.Contains(Types(), c.Type) {
		return nil, refusal.Invalid("type", "must be one of %s", strings.Trim(fmt.Sprint(Types()), "[]"))
	}
	made := Blank(c.Type)
	made.ID, made.Slug, made.CreatedAt, made.Name = uuid.NewString(), c.Slug, s.now(), cmp.Or(made.Name, c.Slug)
	if c.Type == SAML {
		if c.key == nil {
			return nil, refusal.Busy.Saying("The connection was deleted just now. Try again.")
		}
		made.Keys = []saml.Key{*c.key}
	}
	return made, nil
}

// with returns the connection as a change would leave it.
func (s *Store) with(before *Connection, c Change) (after *Connection, err error) {
	if c.Type != "" && c.Type != before.Type {
		return nil, refusal.Invalid("type", "is %s, and cannot be changed", before.Type)
	}
	after = new(*before)
	fields := after.Fields()
	for _, name := range slices.Sorted(maps.Keys(c.Values)) {
		value := c.Values[name]
		if name == "metadata" {
			value = saml.MetadataText(value)
		}
		value = strings.TrimSpace(value)
		i := slices.IndexFunc(fields, func(f Field) bool { return f.Name == name })
		if i < 0 && value != "" && value != "false" {
			return nil, refusal.Invalid(name, "is no setting of a connection of the type %s", before.Type)
		}
		if i < 0 {
			continue
		}
		if err := fields[i].set(value); err != nil {
			return nil, refusal.Invalid(name, "%s", err)
		}
	}
	if c.Rules != nil {
		if after.Rules, err = parseRules(*c.Rules); err != nil {
			return nil, err
		}
	}
	if err := after.move(before, c); err != nil {
		return nil, err
	}
	for _, f := range fields {
		if f.Required && f.Value() == "" {
			return nil, refusal.Invalid(f.Name, "is required")
		}
	}
	return after, cmp.Or(refusal.CheckText("name", after.Name, tenant.MaxName), s.checkURLs(before, after), after.checkTogether())
}

// move keeps trust and secrets from following a connection to another address.
func (c *Connection) move(before *Connection, by Change) error {
	if c.Issuer == before.Issuer && c.TokenURL == before.TokenURL {
		return nil
	}
	// Whoever runs a GitLab of their own decides what it calls verified.
	if _, said := by.Values["trustEmail"]; !said && c.Type.Brand() != "" {
		c.TrustEmail = false
	}
	for _, f := range c.Fields() {
		if _, given := by.Values[f.Name]; f.Secret && f.Value() != "" && !given {
			return refusal.Invalid(f.Name, "must be given again, since it will be sent to another address")
		}
	}
	return nil
}

// checkURLs leaves alone what was allowed when it was saved, or such a connection could
// not be disabled.
func (s *Store) checkURLs(before, after *Connection) error {
	for _, u := range []struct{ field, was, is string }{
		{"issuer", before.Issuer, after.Issuer}, {"authorizationUrl", before.AuthorizationURL, after.AuthorizationURL},
		{"tokenUrl", before.TokenURL, after.TokenURL}, {"userinfoUrl", before.UserinfoURL, after.UserinfoURL},
		{"metadataUrl", before.MetadataURL, after.MetadataURL},
	} {
		if u.is == "" || u.is == u.was {
			continue
		}
		if err := s.checkURL(u.is); err != nil {
			return refusal.Invalid(u.field, "%s", err)
		}
	}
	return nil
}

func (c *Connection) checkTogether() error {
	switch {
	case c.Enforced && len(c.Domains) == 0:
		return refusal.Invalid("enforced", "needs a domain to hold for")
	case c.Metadata != "" && c.MetadataURL != "":
		return refusal.Invalid("metadataUrl", "is given together with an uploaded file; remove one of them")
	case c.Type == Microsoft && !directoryForm.MatchString(c.Directory):
		return refusal.Invalid("directory", "must be a directory's id or domain, organizations, consumers or common")
	case c.Type == Apple && c.ClientSecret == "" && c.PrivateKey == "":
		return refusal.Invalid("privateKey", "is required, with its id and the team's")
	case c.PrivateKey != "" && c.TeamID == "":
		return refusal.Invalid("teamId", "is required with a private key")
	case c.PrivateKey != "" && c.KeyID == "":
		return refusal.Invalid("keyId", "is required with a private key")
	}
	return nil
}

// opensAccounts reports whether the provider could sign in as an administrator, or make one.
func (c *Connection) opensAccounts() bool {
	return c.TrustEmail || len(c.Domains) > 0 || c.Decides(user.RoleAdmin)
}

// differences shows no secret, and of a document only its hash.
func differences(before, after *Connection) (changed []tenant.Difference) {
	was := before.Fields()
	for i, f := range after.Fields() {
		if from, to := was[i].Value(), f.Value(); from != to {
			changed = append(changed, tenant.Difference{Field: f.Name, From: f.show(from, "(secret)"), To: f.show(to, "(new secret)")})
		}
	}
	if !slices.Equal(before.Rules, after.Rules) {
		show := func(rules []Rule) string { return strings.Trim(fmt.Sprint(rules), "[]") }
		changed = append(changed, tenant.Difference{Field: "roles", From: show(before.Rules), To: show(after.Rules)})
	}
	return changed
}

func (f Field) show(value, secret string) string {
	switch {
	case value != "" && f.Secret:
		return secret
	case value != "" && f.Shape == Document:
		return fmt.Sprintf("sha256:%.6x", sha256.Sum256([]byte(value)))
	}
	return value
}
