package connection

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

// Shape says what a field's values look like.
type Shape int

// The shapes. A List is written with commas or spaces.
const (
	Line Shape = iota
	Flag
	List
	// Document is text of many lines, which comes from a file.
	Document
)

// Group says what a field is about.
type Group int

// The groups.
const (
	Provider Group = iota
	People
	Claims
	Advanced
)

// Limits, in characters and entries.
const (
	maxLine    = 2048
	maxEntries = 100
)

// Field is one of a connection's settings, read and written as text. Every door goes by
// this one table.
type Field struct {
	// Name is as the JSON API spells it.
	Name  string
	Group Group
	Shape Shape
	// Options, if any, are the only values.
	Options []string
	// Secret is never shown again.
	Required, Secret bool

	types []Type
	get   func() string
	// set's error completes a sentence that begins with the name.
	set func(string) error
}

// Value returns the field's value, even that of a secret.
func (f Field) Value() string { return f.get() }

// Fields returns those that the connection's type has, bound to it.
func (c *Connection) Fields() []Field {
	return slices.DeleteFunc(c.allFields(), func(f Field) bool { return f.types != nil && !slices.Contains(f.types, c.Type) })
}

// AllFields returns the fields of every type, bound to no connection.
func AllFields() []Field { return new(Connection).allFields() }

func (c *Connection) allFields() []Field {
	t, issuers, clients := c.Type, []Type{Google, GitHub, Microsoft, Apple, GitLab, OIDC}, []Type{Google, GitHub, Microsoft, Apple, GitLab, OIDC, OAuth2}
	issuer := line("issuer", &c.Issuer).of(issuers...).required(t == OIDC)
	if t != OIDC && t != GitLab {
		issuer.Group = Advanced
	}
	return slices.Concat([]Field{
		line("name", &c.Name).required(true),
		issuer,
		line("clientId", &c.ClientID).of(clients...).required(true),
		line("clientSecret", &c.ClientSecret).of(clients...).required(t.Brand() != "" && t != Apple).secret(),
		line("authorizationUrl", &c.AuthorizationURL).of(OAuth2).required(true),
		line("tokenUrl", &c.TokenURL).of(OAuth2).required(true),
		line("userinfoUrl", &c.UserinfoURL).of(OAuth2).required(true),
		line("directory", &c.Directory).of(Microsoft).required(true),
		list("allowedDirectories", &c.AllowedDirectories, parseDirectory).of(Microsoft),
		line("teamId", &c.TeamID).of(Apple),
		line("keyId", &c.KeyID).of(Apple),
		document("privateKey", &c.PrivateKey, oauth.CheckApplePrivateKey).of(Apple).secret(),
		line("metadataUrl", &c.MetadataURL).of(SAML),
		document("metadata", &c.Metadata, checkMetadata).of(SAML),
	}, group(People,
		choice("signUp", &c.SignUp, SignUpByPolicy, SignUpAlways, SignUpNever),
		list("domains", &c.Domains, parseDomain),
		flag("enforced", &c.Enforced),
		flag("trustEmail", &c.TrustEmail),
		flag("hidden", &c.Hidden),
		flag("disabled", &c.Disabled),
	), group(Claims,
		line("subjectClaim", &c.SubjectClaim).of(OIDC, OAuth2, SAML),
		line("emailClaim", &c.EmailClaim).of(OIDC, OAuth2, SAML),
		line("emailVerifiedClaim", &c.EmailVerifiedClaim).of(OIDC, OAuth2, SAML),
		line("nameClaim", &c.NameClaim).of(OIDC, OAuth2, SAML),
		line("groupsClaim", &c.GroupsClaim).of(OIDC, OAuth2, SAML, Microsoft, GitLab),
	), group(Advanced,
		list("scopes", &c.Scopes, parseScope).of(clients...),
		flag("allowIdpInitiated", &c.AllowIDPInitiated).of(SAML),
		flag("singleLogout", &c.SingleLogout).of(SAML),
		seconds("clockSkewSeconds", &c.ClockSkewSeconds, saml.MaxClockSkew).of(SAML),
		line("nameIdFormat", &c.NameIDFormat).of(SAML),
	))
}

func (f Field) of(types ...Type) Field {
	f.types = types
	return f
}

func (f Field) required(is bool) Field {
	f.Required = is
	return f
}

func (f Field) secret() Field {
	f.Secret = true
	return f
}

func group(g Group, fields ...Field) []Field {
	for i := range fields {
		fields[i].Group = g
	}
	return fields
}

func bind[T any](name string, shape Shape, at *T, show func(T) string, parse func(string) (T, error)) Field {
	return Field{Name: name, Shape: shape, get: func() string { return show(*at) }, set: func(text string) (err error) {
		*at, err = parse(text)
		return err
	}}
}

func text(name string, shape Shape, at *string, check func(string) error) Field {
	return bind(name, shape, at, func(s string) string { return s }, func(s string) (string, error) { return s, check(s) })
}

func line(name string, at *string) Field {
	return text(name, Line, at, func(s string) error {
		if refusal.CheckLine(name, s, maxLine) != nil {
			return fmt.Errorf("must be one line of up to %d characters", maxLine)
		}
		return nil
	})
}

func document(name string, at *string, check func(string) error) Field {
	return text(name, Document, at, func(s string) error {
		if s == "" {
			return nil
		}
		return check(s)
	})
}

func choice(name string, at *string, options ...string) Field {
	f := text(name, Line, at, func(s string) error {
		if !slices.Contains(options, s) {
			return errors.New("must be one of " + strings.Join(options, ", "))
		}
		return nil
	})
	f.Options, f.Required = options, true
	return f
}

func flag(name string, at *bool) Field {
	return bind(name, Flag, at, strconv.FormatBool, func(s string) (bool, error) {
		if s != "true" && s != "false" {
			return false, errors.New("must be true or false")
		}
		return s == "true", nil
	})
}

func seconds(name string, at *int, most time.Duration) Field {
	return bind(name, Line, at, strconv.Itoa, func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		if err != nil || n < 0 || float64(n) > most.Seconds() {
			return 0, fmt.Errorf("must be a whole number from 0 to %.0f", most.Seconds())
		}
		return n, nil
	}).required(true)
}

func list(name string, at *[]string, parse func(string) (string, error)) Field {
	return bind(name, List, at, func(all []string) string { return strings.Join(all, ", ") }, func(s string) (all []string, err error) {
		entries := strings.Fields(strings.ReplaceAll(s, ",", " "))
		if len(entries) > maxEntries {
			return nil, fmt.Errorf("has more than %d entries", maxEntries)
		}
		for _, entry := range entries {
			parsed, err := parse(entry)
			if err != nil {
				return nil, fmt.Errorf("has %.60q, which %w", entry, err)
			}
			if !slices.Contains(all, parsed) {
				all = append(all, parsed)
			}
		}
		return all, nil
	})
}

func parseDomain(entry string) (string, error) {
	email, err := user.ParseEmail("a@" + strings.TrimPrefix(entry, "@"))
	if err != nil {
		return "", errors.New("is no mail domain like example.com; each subdomain is listed by itself")
	}
	return strings.TrimPrefix(email, "a@"), nil
}

func parseDirectory(entry string) (string, error) {
	id, err := uuid.Parse(entry)
	if err != nil {
		return "", errors.New("is no directory's id")
	}
	return id.String(), nil
}

func parseScope(entry string) (string, error) {
	if len(entry) > 200 || strings.ContainsFunc(entry, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }) {
		return "", errors.New("is no scope of up to 200 ASCII characters")
	}
	return entry, nil
}

func checkMetadata(xml string) error {
	_, err := saml.CheckMetadata(xml)
	return err
}
