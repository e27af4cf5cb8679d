package source

import (
	"cmp"
	"encoding/base32"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// These are far more than a user may have. maxBelongings is for links, apps and phones, each.
const (
	maxRoles      = 1024
	maxBelongings = 64
)

// The second factors that several systems have and none can hand over.
const (
	securityKey   = "a security key or passkey"
	counterToken  = "a counter-based token"
	mailedCodes   = "codes by mail"
	unknownFactor = "a second factor of an unknown kind"
)

func (p *person) addRole(name string) {
	// A search is faster than a map for the few that most users have.
	const few = 16
	if name == "" || p.laterRoles[name] || slices.Contains(p.Roles[:min(few, len(p.Roles))], name) || !p.hasRoom(len(p.Roles), maxRoles, "roles") {
		return
	}
	if p.Roles = append(p.Roles, name); len(p.Roles) > few {
		if p.laterRoles == nil {
			p.laterRoles = map[string]bool{}
		}
		p.laterRoles[name] = true
	}
}

// hasRoom rejects the row if a list is full.
func (p *person) hasRoom(has, limit int, what string) bool {
	if has >= limit {
		p.fail("The user has more than %d %s.", limit, what)
	}
	return has < limit
}

// addRoles reads a list as JSON, PostgreSQL, Python or a person writes it.
func (p *person) addRoles(list gjson.Result) {
	list = nested(list)
	switch {
	case list.IsArray():
		for _, role := range list.Array() {
			if role.IsObject() {
				p.addNamedRole(role)
			} else {
				p.addRole(textOf(role))
			}
		}
	case list.IsObject():
		p.addNamedRole(list)
	case !list.IsBool() && !rows.Placeholder(textOf(list)):
		for role := range strings.FieldsFuncSeq(textOf(list), func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
			p.addRole(strings.Trim(role, ` {}[]"'`))
		}
	}
}

// addNamedRole reads {"name": "editor"} and {"editor": true}.
func (p *person) addNamedRole(object gjson.Result) {
	if name := cmp.Or(object.Get("name").Str, object.Get("role").Str, object.Get("authority").Str); name != "" {
		p.addRole(name)
		return
	}
	object.ForEach(func(key, value gjson.Result) bool {
		if value.Type == gjson.True {
			p.addRole(key.Str)
		} else if value.Type != gjson.False {
			p.note("A role that the file does not give by name was left behind.")
		}
		return true
	})
}

// addClaimedRoles reads the metadata that only an application may write, never what users may.
func (p *person) addClaimedRoles(metadata gjson.Result) {
	if p.reads(rolesField) {
		p.addClaims(metadata)
	}
}

func (p *person) addClaims(metadata gjson.Result) {
	if rows.Placeholder(textOf(metadata)) {
		return
	}
	if metadata = nested(metadata); !metadata.IsObject() {
		p.fail("The metadata that holds the roles is not a JSON object. To do without roles, give --map roles=.")
		return
	}
	p.addRoles(metadata.Get("roles"))
	p.addRoles(metadata.Get("role"))
	p.addRoles(metadata.Get("authorization.roles"))
	if metadata.Get("admin").Type == gjson.True {
		p.addRole("admin")
	}
}

func (p *person) lose(factor string) { p.LostFactors = once(p.LostFactors, factor) }

func (p *person) addApp(app App) {
	if len(app.Key) == 0 {
		p.lose("an authenticator app whose secret is encrypted or cannot be read")
		return
	}
	if p.hasRoom(len(p.Apps), maxBelongings, "authenticator apps") {
		p.Apps = append(p.Apps, app)
	}
}

func (p *person) addSMS(phone string) {
	if p.hasRoom(len(p.SMSPhones), maxBelongings, "phones") {
		p.SMSPhones = once(p.SMSPhones, phone)
	}
}

// listsFactors reports whether a list of second factors has one whose enrolment was finished.
func listsFactors(list gjson.Result) bool {
	list = nested(list)
	if enrolled := member(list, "enrolledFactors"); enrolled.Exists() {
		list = nested(enrolled)
	}
	if list.IsArray() {
		return slices.ContainsFunc(list.Array(), func(factor gjson.Result) bool {
			return textOf(factor) != "" && !strings.EqualFold(memberText(factor, "status"), "unverified")
		})
	}
	if list.IsObject() {
		return len(list.Map()) > 0
	}
	has, known := rows.Bool(textOf(list))
	return has || !known && !rows.Placeholder(textOf(list))
}

// base32Key returns nil for what is not Base32. Like the apps, it drops bits that fill no byte.
func base32Key(secret string) []byte {
	secret = strings.TrimRight(strings.ToUpper(strings.ReplaceAll(secret, " ", "")), "=")
	if rest := len(secret) % 8; rest == 1 || rest == 3 || rest == 6 {
		secret = secret[:len(secret)-1]
	}
	key, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(secret)
	if err != nil {
		return nil
	}
	return key
}

// isLocal reports whether a provider is the old system itself.
func isLocal(provider string) bool {
	switch strings.ToLower(provider) {
	case "", "auth0", "password", "email", "phone", "sms", "anonymous":
		return true
	}
	return false
}

func (p *person) addLink(provider, subject, email string) {
	if isLocal(provider) || subject == "" || !p.hasRoom(len(p.Links), maxBelongings, "accounts at other providers") {
		return
	}
	if _, whole := rows.Digits(subject); !whole {
		p.fail("The id at another provider is a number that a spreadsheet has rounded. Export again, and keep the column as text.")
	}
	switch provider = strings.ToLower(provider); provider {
	case "google.com", "google-oauth2":
		provider = "google"
	case "github.com", "apple.com", "gitlab.com", "microsoft.com":
		provider = strings.TrimSuffix(provider, ".com")
	case "windowslive", "azure", "microsoftaccount":
		provider = "microsoft"
	}
	p.Links = once(p.Links, Link{Provider: provider, Subject: subject, Email: email})
}
