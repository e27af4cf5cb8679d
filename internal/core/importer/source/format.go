package source

import "slices"

// kind tells apart the formats that other files or other steps must know about.
type kind uint8

const (
	// plainTable is any table of users, to whose ids the side tables refer.
	plainTable kind = iota
	sideTable
	roleTable
	ownExport
	auth0Import
	auth0Hashes
	auth0Profiles
	firebaseExport
	keycloakFile
	djangoDump
)

// format is how one system's files differ from any table with the usual column names.
type format struct {
	kind kind
	name string
	// extras says, by key, what finish or load makes of a column. An empty entry is for one that
	// has a usual name and another meaning.
	extras map[string]string
	// flagged says that an address is unverified unless the row says otherwise.
	flagged bool
	bareMD5 bool
	// side says that the file has no users, and only adds to those of others.
	side   bool
	caveat string

	// hidesFactors is for a system whose users may have second factors that its export does not mention.
	hidesFactors func(*input) bool
	// check runs when all files are known.
	check  func(*input) error
	load   func(*input, *row)
	finish func(*person)
}

// recognise knows a format by its columns.
func (in *input) recognise() format {
	cs := &in.columns
	if side, is := in.recogniseSide(); is {
		return side
	}
	switch {
	case cs.has("localid"):
		return firebaseFormat("Firebase JSON")
	case cs.has("encryptedpassword") && cs.hasAny("emailconfirmedat", "aud"), cs.has("rawusermetadata"),
		cs.has("rawappmetadata"), cs.has("aud", "role"):
		return supabaseFormat()
	case cs.has("username") && cs.hasAny("realmroles", "requiredactions", "federatedidentities", "serviceaccountclientid"),
		cs.has("username", "credentials", "enabled"):
		return keycloakFormat("Keycloak users")
	case cs.has("id", "passwordhash") && (cs.has("tenant", "connection") || cs.hasAny("tmpisunique", "altid", "passwordsetdate")):
		return auth0HashFormat()
	case in.isAuth0Profiles():
		return auth0ProfileFormat()
	case cs.hasAny("custompasswordhash", "mfafactors"),
		in.fitsAuth0Import() && cs.hasAny("appmetadata", "usermetadata", "givenname", "familyname", "blocked"):
		return auth0ImportFormat()
	case cs.has("userpass") && cs.hasAny("userlogin", "useremail"):
		return format{name: "WordPress users", bareMD5: true}
	case cs.has("passwordhash") && cs.hasAny("securitystamp", "normalizedusername", "lockoutend"):
		return format{name: "ASP.NET Identity users", extras: map[string]string{"lockoutenabled": "lockoutEnd"}}
	}
	if in.isTable() {
		return format{name: "CSV table"}
	}
	if cs.byName["_id"] != nil {
		return format{name: "MongoDB export"}
	}
	return format{name: "JSON table"}
}

func (in *input) recogniseSide() (side format, is bool) {
	cs := &in.columns
	logins := in.set.loginKeys()
	switch {
	// This table has a column of addresses too.
	case cs.has("userid", "provider", "identitydata"):
		side = supabaseIdentities()
	case slices.ContainsFunc(cs.all, func(c *column) bool { return logins[c.key] }):
		return side, false
	case cs.has("userid", "provider", "providerid"):
		side = supabaseIdentities()
	case cs.has("userid", "factortype", "status"):
		side = supabaseFactors()
	case cs.has("userid", "loginprovider", "name", "value"):
		side = aspNetTokens()
	case cs.has("userid", "loginprovider", "providerkey"):
		side = aspNetLogins()
	case cs.has("userid", "roleid"):
		side = aspNetUserRoles()
	case cs.has("id", "name") && (cs.has("normalizedname") || len(cs.all) == 2 && len(in.set.inputs) > 0):
		side = aspNetRoles()
	default:
		return side, false
	}
	side.side, side.kind = true, max(side.kind, sideTable)
	if side.check == nil {
		side.check = checkJoinable
	}
	return side, true
}

func checkJoinable(side *input) error {
	if !slices.ContainsFunc(side.set.inputs, func(in *input) bool { return in.format.kind == plainTable && in.bound.has(idField) }) {
		return refuse("%s (%s) refers to users by id, and no table of users has ids. Export that column too, or name it with --map id=COLUMN.",
			side.Name, side.format.name)
	}
	return nil
}
