package source

import (
	"maps"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// field is what a column can mean.
type field uint8

const (
	idField field = iota
	emailField
	emailVerifiedField
	usernameField
	nameField
	firstNameField
	lastNameField
	passwordHashField
	plainPasswordField
	saltField
	saltBeforeField
	saltAfterField
	disabledField
	enabledField
	statusField
	bannedUntilField
	lockoutEndField
	deletedField
	createdAtField
	rolesField
	adminField
	staffField
	phoneField
	phoneVerifiedField
	totpSecretField
	mfaEnabledField
	fieldCount
)

type fieldSet uint32

func (s fieldSet) has(f field) bool { return s&(1<<f) != 0 }

const (
	// combining are the fields to which several columns may add.
	combining fieldSet = 1<<disabledField | 1<<enabledField | 1<<statusField | 1<<deletedField | 1<<rolesField | 1<<adminField
	// guarding are those whose loss would lock somebody out or let somebody in.
	guarding fieldSet = 1<<passwordHashField | 1<<plainPasswordField | 1<<saltBeforeField | 1<<saltAfterField |
		1<<disabledField | 1<<enabledField | 1<<statusField | 1<<bannedUntilField | 1<<lockoutEndField |
		1<<deletedField | 1<<totpSecretField | 1<<mfaEnabledField
)

// spellings has each field's name and then the folded names of its usual columns. Those after a
// bar count only in a file that has none of those before it.
var spellings = [fieldCount]struct{ name, columns string }{
	idField:    {"id", "id pk localid | userid | uid | uuid | guid"},
	emailField: {"email", "email emailaddress useremail mail primaryemail primaryemailaddress emailaddr emailid"},
	emailVerifiedField: {"emailVerified", "emailverified isemailverified emailconfirmed isemailconfirmed verifiedemail | " +
		"emailverifiedat emailconfirmedat | verified isverified confirmed isconfirmed | verifiedat confirmedat"},
	usernameField:  {"username", "username userlogin login loginname"},
	nameField:      {"name", "fullname | displayname | name | realname"},
	firstNameField: {"firstName", "firstname givenname forename"},
	lastNameField:  {"lastName", "lastname familyname surname"},
	passwordHashField: {"passwordHash", "passwordhash hashedpassword encryptedpassword passworddigest cryptedpassword " +
		"password userpass userpassword passwd passhash pwhash pwdhash | pass pwd | hash"},
	plainPasswordField: {"plainPassword", ""},
	saltField:          {"salt", "salt passwordsalt pwsalt pwdsalt passsalt usersalt hashsalt"},
	saltBeforeField:    {"saltBefore", ""},
	saltAfterField:     {"saltAfter", ""},
	disabledField: {"disabled", "disabled isdisabled disabledat blocked isblocked blockedat banned isbanned bannedat " +
		"suspended issuspended suspendedat locked islocked lockedat inactive isinactive deactivated isdeactivated deactivatedat " +
		"block lockedout islockedout accountlocked isaccountlocked accountdisabled isaccountdisabled"},
	enabledField:     {"enabled", "enabled isenabled active isactive accountenabled accountnonlocked"},
	statusField:      {"status", "accountstatus accountstate | status"},
	bannedUntilField: {"bannedUntil", "banneduntil suspendeduntil"},
	lockoutEndField:  {"lockoutEnd", "lockoutend lockoutenddateutc lockeduntil"},
	deletedField:     {"deleted", "deleted isdeleted deletedat"},
	createdAtField: {"createdAt", "createdat | createdtimestamp | datejoined | userregistered | created | createdon | createddate | " +
		"datecreated | creationdate | creationtime | createtime | insertedat | registeredat | registered | registrationdate | " +
		"signupdate | joinedat | joined"},
	rolesField: {"roles", "roles role userroles userrole rolenames rolename authorities | groups"},
	adminField: {"admin", "isadmin admin issuperuser superuser"},
	staffField: {"staff", "isstaff"},
	phoneField: {"phone", "mobile mobilephone mobilenumber cellphone | phone phonenumber | telephone tel"},
	phoneVerifiedField: {"phoneVerified", "phoneverified isphoneverified phonenumberverified phoneconfirmed phonenumberconfirmed | " +
		"phoneverifiedat phoneconfirmedat"},
	totpSecretField: {"totpSecret", "totpsecret otpsecret mfasecret twofactorsecret 2fasecret totpkey otpsecretkey authenticatorkey " +
		"google2fasecret | encryptedotpsecret"},
	mfaEnabledField: {"mfaEnabled", "mfaenabled ismfaenabled twofactorenabled istwofactorenabled 2faenabled is2faenabled " +
		"totpenabled otpenabled otprequiredforlogin | twofactorconfirmedat"},
}

// factorLists are the keys of columns that list a user's second factors without their secrets.
var factorLists = []string{"factors", "mfafactors", "multifactor", "enrolledfactors", "mfainfo"}

func (f field) String() string { return spellings[f].name }

func (f field) keys() []string {
	return strings.Fields(strings.ReplaceAll(spellings[f].columns, "|", ""))
}

func (c *column) guards() bool {
	return c.extra == "second factors" || slices.ContainsFunc(c.fields, guarding.has)
}

// fieldNames returns those that Options.Map takes.
func fieldNames() []string {
	var names []string
	for f := range fieldCount {
		names = append(names, f.String())
	}
	return names
}

func readMap(given map[string]string) (map[field]string, error) {
	mapped := map[field]string{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		f := field(0)
		for f < fieldCount && rows.Fold(f.String()) != rows.Fold(name) {
			f++
		}
		if f == fieldCount {
			return nil, refuse("--map knows no field %q. The fields are %s.", name, strings.Join(fieldNames(), ", "))
		}
		if _, twice := mapped[f]; twice {
			return nil, refuse("--map names the field %s twice.", f)
		}
		mapped[f] = strings.TrimSpace(given[name])
	}
	return mapped, nil
}

// keysOf returns the keys of the columns that the fields may have in this import.
func (s *Set) keysOf(fields ...field) map[string]bool {
	keys := map[string]bool{}
	for _, f := range fields {
		for _, key := range f.keys() {
			keys[key] = true
		}
		if path := s.mapped[f]; path != "" {
			root, _, _ := strings.Cut(path, ".")
			keys[rows.Fold(path)], keys[rows.Fold(root)] = true, true
		}
	}
	delete(keys, "")
	return keys
}

func (s *Set) loginKeys() map[string]bool { return s.keysOf(emailField, usernameField) }

// knownKeys returns the keys by which a header is known.
func (s *Set) knownKeys() map[string]bool {
	var all []field
	for f := range fieldCount {
		all = append(all, f)
	}
	return s.keysOf(all...)
}
