package source

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/infra/rows"
)

const temporaryPassword = "Keycloak would have asked for a new password at the next sign-in, and Doorward does not."

func keycloakFormat(name string) format {
	return format{
		kind: keycloakFile, name: name, flagged: true,
		extras: map[string]string{
			"credentials": "password and second factors", "totp": "second factors", "realmroles": "roles", "clientroles": "roles",
			"groups": "roles", "federatedidentities": "links", "attributes": "phone", "serviceaccountclientid": "skipping",
			"requiredactions": "notes", "federationlink": "notes",
		},
		finish: finishKeycloak,
	}
}

func finishKeycloak(p *person) {
	if p.row.text("serviceaccountclientid") != "" {
		p.Skip = "a service account"
		return
	}
	if !p.seen.has(enabledField) && p.reads(enabledField) {
		p.Disabled = true
		p.note(`The user lacks "enabled", and so is disabled, as in Keycloak.`)
	}
	p.mfa, _ = rows.Bool(p.row.text("totp"))
	for _, credential := range p.row.get("credentials").Array() {
		p.addCredential(credential)
	}
	for _, action := range p.row.get("requiredactions").Array() {
		if action.Str == "UPDATE_PASSWORD" {
			p.note(temporaryPassword)
		}
	}
	if p.row.text("federationlink") != "" && p.Password == (Password{}) {
		p.note("The password is in the directory that Keycloak federates, such as LDAP, and not in the export.")
	}
	for _, link := range p.row.get("federatedidentities").Array() {
		p.addLink(link.Get("identityProvider").Str, textOf(link.Get("userId")), "")
	}
	if attributes := p.row.get("attributes"); attributes.IsObject() && p.reads(phoneField) && p.Phone == "" {
		p.Phone = textOf(member(attributes, "phoneNumber").Get("0"))
		if p.reads(phoneVerifiedField) {
			p.PhoneVerified, _ = rows.Bool(textOf(member(attributes, "phoneNumberVerified").Get("0")))
		}
	}
	if p.reads(rolesField) {
		p.addKeycloakRoles()
	}
}

func (p *person) addCredential(credential gjson.Result) {
	// Old versions wrote on the credential itself what newer ones put into two strings of JSON.
	secret, about := nested(credential.Get("secretData")), nested(credential.Get("credentialData"))
	value := secret.Get("value").Str
	if !secret.IsObject() {
		secret, about, value = credential, credential, credential.Get("hashedSaltedValue").Str
	}
	switch kind := strings.ToLower(textOf(credential.Get("type"))); {
	case kind == "password" && p.readsPassword():
		p.addKeycloakPassword(credential, foreign.Keycloak{
			Algorithm: about.Get("algorithm").Str, Iterations: int(about.Get("hashIterations").Int()),
			Salt: secret.Get("salt").Str, Value: value, Parameters: keycloakParameters(about.Get("additionalParameters")),
		})
	case kind == "password", kind == "password-history", kind == "kerberos":
	case kind == "hotp", about.Get("subType").Str == "hotp":
		p.lose(counterToken)
	case kind == "otp", kind == "totp":
		app := App{
			Key: []byte(value), Name: credential.Get("userLabel").Str, Digits: int(about.Get("digits").Int()), Period: int(about.Get("period").Int()),
			Algorithm: strings.TrimPrefix(strings.ToUpper(about.Get("algorithm").Str), "HMAC"),
		}
		// Without an encoding the key is the text itself, however much it looks like Base32.
		if encoding := about.Get("secretEncoding").Str; strings.EqualFold(encoding, "base32") {
			app.Key = base32Key(value)
		} else if encoding != "" {
			app.Key = nil
		}
		p.addApp(app)
	case strings.HasPrefix(kind, "webauthn"):
		p.lose(securityKey)
	case kind == "recovery-authn-codes":
		p.note("Recovery codes were left behind.")
	default:
		p.lose(unknownFactor)
	}
}

func (p *person) addKeycloakPassword(credential gjson.Result, hash foreign.Keycloak) {
	switch plain := credential.Get("value").Str; {
	case plain != "":
		p.Password = Password{Plain: plain}
	case hash.Value == "":
		p.Password = Password{Problem: "The password hash is not in the file. Only kc.sh export writes it, not the admin console or API."}
	default:
		p.setHash(hash.Encode())
	}
	if credential.Get("temporary").Bool() {
		p.note(temporaryPassword)
	}
}

func keycloakParameters(object gjson.Result) map[string][]string {
	parameters := map[string][]string{}
	object.ForEach(func(name, values gjson.Result) bool {
		for _, value := range values.Array() {
			parameters[name.Str] = append(parameters[name.Str], cmp.Or(value.Str, value.Raw))
		}
		return true
	})
	return parameters
}
