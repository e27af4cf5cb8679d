package source

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// auth0Prefix begins the ids by which applications know the users of Auth0's own database.
const auth0Prefix = "auth0|"

func auth0ID(id string) string {
	if id == "" || strings.HasPrefix(id, auth0Prefix) {
		return id
	}
	return auth0Prefix + id
}

func (in *input) fitsAuth0Import() bool {
	schema := strings.Fields("email email_verified user_id username given_name family_name name nickname picture blocked " +
		"app_metadata user_metadata mfa_factors password_hash custom_password_hash")
	_, isJSON := in.layout.(*objects)
	return isJSON && !slices.ContainsFunc(in.columns.all, func(c *column) bool { return c.root == "" && !slices.Contains(schema, c.name) })
}

// recogniseAuth0Parts reads all parts of an import alike, though some have only keys that any table has.
func (s *Set) recogniseAuth0Parts() {
	if !s.has(auth0Import) {
		return
	}
	for _, in := range s.inputs {
		if in.format.kind == plainTable && in.fitsAuth0Import() {
			in.format = auth0ImportFormat()
		}
	}
}

func auth0ImportFormat() format {
	return format{
		kind: auth0Import, name: "Auth0 import", flagged: true,
		extras: map[string]string{"custompasswordhash": "passwordHash", "appmetadata": "roles", "mfafactors": "second factors"},
		finish: finishAuth0Import,
	}
}

func finishAuth0Import(p *person) {
	if p.reads(idField) {
		p.ID = auth0ID(p.ID)
	}
	p.addClaimedRoles(p.row.get("appmetadata"))
	if custom := nested(p.row.get("custompasswordhash")); textOf(custom) != "" && p.readsPassword() {
		var hash foreign.Auth0
		switch {
		case p.hash != "":
			p.Password = Password{Problem: "The password hash is given twice, as password_hash and as custom_password_hash."}
		case json.Unmarshal([]byte(custom.Raw), &hash) != nil:
			p.setHash("", foreign.ErrMalformed)
		default:
			p.setHash(hash.Encode())
		}
	}
	for _, factor := range nested(p.row.get("mfafactors")).Array() {
		switch {
		case factor.Get("totp").Exists():
			p.addApp(App{Key: base32Key(factor.Get("totp.secret").Str)})
		case factor.Get("phone.value").Str != "":
			p.addSMS(factor.Get("phone.value").Str)
		case factor.Get("email").Exists():
			p.lose(mailedCodes)
		case textOf(factor) != "":
			p.lose(unknownFactor)
		}
	}
}

// The export of hashes is a side table to that of profiles. Alone, and for those who have no
// profile, it is a file of users.
func auth0HashFormat() format {
	return format{
		hidesFactors: func(*input) bool { return true },
		kind:         auth0Hashes, name: "Auth0 password hashes", flagged: true,
		extras: map[string]string{"altid": "id", "identifiers": "email and username"},
		load: func(in *input, r *row) {
			in.set.facts.add(auth0HashID(r), hashFact, r.text("passwordhash"), auth0VerifiedAddress(r))
		},
		finish: finishAuth0Hash,
	}
}

func auth0HashID(r *row) string { return auth0ID(cmp.Or(r.text("altid"), r.text("id"))) }

// auth0VerifiedAddress returns the address in a row of hashes, if it is verified.
func auth0VerifiedAddress(r *row) string {
	if verified, _ := rows.Bool(r.text("emailverified")); verified && r.text("email") != "" {
		return r.text("email")
	}
	for _, identifier := range r.get("identifiers").Array() {
		if identifier.Get("type").Str == "email" && identifier.Get("verified").Type == gjson.True {
			return identifier.Get("value").Str
		}
	}
	return ""
}

func finishAuth0Hash(p *person) {
	id, facts := auth0HashID(p.row), &p.in.set.facts
	p.eachFact(id, func(at int, _ string, _ []string) { p.joined = p.joined || facts.claimed[at] })
	if p.reads(idField) {
		p.ID = id
	}
	if p.in.set.lostProfile {
		p.fail("The user's profile was not found, and may be one that could not be read, " +
			"so it is unknown whether they are blocked or have a second factor. Mend the profiles.")
	} else if p.in.set.has(auth0Profiles) {
		p.note("The export of profiles lacks the user, so name, roles and blocking are unknown.")
	}
	for _, identifier := range p.row.get("identifiers").Array() {
		switch kind, value := identifier.Get("type").Str, identifier.Get("value").Str; {
		case kind == "email" && p.Email == "" && p.reads(emailField):
			p.Email, p.verified = value, identifier.Get("verified").Type == gjson.True
		case kind == "username" && p.Username == "" && p.reads(usernameField):
			p.Username = value
		}
	}
}

func (in *input) isAuth0Profiles() bool {
	provider, _, found := strings.Cut(cmp.Or(in.columns.sample("userid"), in.columns.sample("id")), "|")
	return found && provider != "" && !in.columns.hasAny(passwordHashField.keys()...)
}

func auth0ProfileFormat() format {
	return format{
		kind: auth0Profiles, name: "Auth0 profiles",
		extras: map[string]string{"appmetadata": "roles", "identities": "links", "multifactor": "second factors"},
		finish: finishAuth0Profile,
	}
}

func finishAuth0Profile(p *person) {
	// Its CSV puts an apostrophe before each text, to keep spreadsheets from running it.
	if p.in.isTable() {
		for _, text := range []*string{&p.ID, &p.Email, &p.Username, &p.Phone, &p.Name, &p.first, &p.last} {
			*text = strings.TrimPrefix(*text, "'")
		}
	}
	// Auth0 fills in the address where nobody gave a name.
	if strings.EqualFold(p.Name, p.Email) {
		p.Name = ""
	}
	p.addClaimedRoles(p.row.get("appmetadata"))
	if factors := p.row.text("multifactor"); !rows.Placeholder(factors) && factors != "[]" {
		p.mfa = true
	}
	id := strings.TrimPrefix(cmp.Or(p.row.text("userid"), p.row.text("id")), "'")
	provider, subject, _ := strings.Cut(id, "|")
	p.in.set.lostProfile = p.in.set.lostProfile || subject == ""
	p.addAuth0Identity(provider, subject, p.Email)
	for _, identity := range nested(p.row.get("identities")).Array() {
		if provider, subject := identity.Get("provider").Str, textOf(identity.Get("user_id")); provider+"|"+subject != id {
			p.addAuth0Identity(provider, subject, identity.Get("profileData.email").Str)
		}
	}
}

func (p *person) addAuth0Identity(provider, subject, email string) {
	if provider != "auth0" {
		p.addLink(provider, subject, email)
		return
	}
	facts := &p.in.set.facts
	p.eachFact(auth0ID(subject), func(at int, kind string, values []string) {
		if facts.claimed[at] = true; kind != hashFact {
			return
		}
		if !p.saysVerified && p.reads(emailVerifiedField) {
			p.flagged, p.verified = true, p.verified || p.Email != "" && strings.EqualFold(values[1], p.Email)
		}
		if p.hash == "" && p.readsPassword() {
			p.hash = values[0]
			p.readPassword()
		}
	})
	if p.hash == "" && p.readsPassword() {
		p.note("The password is not in the files. Auth0's support exports the hashes on request.")
	}
}
