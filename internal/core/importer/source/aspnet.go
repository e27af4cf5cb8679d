package source

import "strings"

// owner is the key of the user to whom a side table's row belongs. Tools differ in the case in
// which they write a UUID.
func (in *input) owner(r *row) string { return strings.ToLower(in.number(r.get("userid"))) }

func roleKey(id string) string { return "role " + strings.ToLower(id) }

func aspNetTokens() format {
	return format{
		name:   "ASP.NET Identity tokens",
		extras: map[string]string{"userid": "user", "name": "kind of token", "value": "totpSecret"},
		load: func(in *input, r *row) {
			if r.text("name") == "AuthenticatorKey" {
				in.set.facts.addApp(in.owner(r), App{Key: base32Key(r.text("value"))})
			}
		},
	}
}

func aspNetLogins() format {
	return format{
		name:   "ASP.NET Identity logins",
		extras: map[string]string{"userid": "user", "loginprovider": "provider", "providerkey": "subject"},
		load: func(in *input, r *row) {
			in.set.facts.add(in.owner(r), linkFact, r.text("loginprovider"), in.number(r.get("providerkey")), "")
		},
	}
}

func aspNetRoles() format {
	return format{
		kind: roleTable, name: "ASP.NET Identity roles",
		extras: map[string]string{"id": "role", "name": "name of the role"},
		load:   func(in *input, r *row) { in.set.facts.add(roleKey(r.text("id")), nameFact, r.text("name")) },
	}
}

func aspNetUserRoles() format {
	return format{
		name:   "ASP.NET Identity roles of users",
		extras: map[string]string{"userid": "user", "roleid": "role"},
		load:   func(in *input, r *row) { in.set.facts.add(in.owner(r), roleFact, roleKey(r.text("roleid"))) },
		check: func(in *input) error {
			if !in.set.has(roleTable) {
				return refuse("%s gives roles by id. Give the table of their names, AspNetRoles, with it.", in.Name)
			}
			return checkJoinable(in)
		},
	}
}
