package source

import (
	"cmp"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

func supabaseFormat() format {
	return format{
		name: "Supabase users",
		extras: map[string]string{
			"rawappmetadata": "roles", "appmetadata": "roles", "rawusermetadata": "name", "usermetadata": "name",
			"isanonymous": "skipping",
			// The first is the database's role, and the second does not say what was confirmed.
			"role": "", "confirmedat": "",
		},
		finish: finishSupabase,
		hidesFactors: func(in *input) bool {
			return !slices.ContainsFunc(in.set.inputs, func(side *input) bool { return side.format.name == supabaseFactors().name })
		},
	}
}

func finishSupabase(p *person) {
	if anonymous, _ := rows.Bool(p.row.text("isanonymous")); anonymous {
		p.Skip = "an anonymous user"
	}
	p.Phone = withPlus(p.Phone)
	for _, prefix := range []string{"raw", ""} {
		p.addClaimedRoles(p.row.get(prefix + "appmetadata"))
		if about := nested(p.row.get(prefix + "usermetadata")); about.IsObject() && p.Name == "" && p.reads(nameField) {
			p.Name = cmp.Or(about.Get("full_name").Str, about.Get("name").Str, about.Get("display_name").Str,
				strings.TrimSpace(about.Get("first_name").Str+" "+about.Get("last_name").Str))
		}
	}
	if strings.HasPrefix(p.Password.Hash, `{"`) {
		p.Password = Password{Problem: "The password hash is encrypted with a key of the Supabase project."}
	}
}

func withPlus(phone string) string {
	if phone == "" || phone[0] == '+' {
		return phone
	}
	return "+" + phone
}

func supabaseIdentities() format {
	return format{
		name:   "Supabase identities",
		extras: map[string]string{"userid": "user", "provider": "provider", "providerid": "subject", "identitydata": "subject and address", "email": "address"},
		load: func(in *input, r *row) {
			if about := nested(r.get("identitydata")); !isLocal(r.text("provider")) {
				in.set.facts.add(in.owner(r), linkFact, r.text("provider"),
					cmp.Or(in.number(r.get("providerid")), memberText(about, "sub")), cmp.Or(r.text("email"), memberText(about, "email")))
			}
		},
	}
}

func supabaseFactors() format {
	return format{
		name: "Supabase second factors",
		extras: map[string]string{
			"userid": "user", "factortype": "kind of factor", "status": "state", "secret": "totpSecret", "friendlyname": "name", "phone": "phone",
		},
		load: func(in *input, r *row) {
			switch kind := strings.ToLower(r.text("factortype")); {
			case strings.EqualFold(r.text("status"), "unverified"):
			case kind == "totp":
				in.set.facts.addApp(in.owner(r), App{Key: base32Key(r.text("secret")), Name: r.text("friendlyname")})
			case kind == "phone" && r.text("phone") != "":
				in.set.facts.add(in.owner(r), smsFact, withPlus(r.text("phone")))
			case kind == "webauthn":
				in.set.facts.add(in.owner(r), lostFact, securityKey)
			default:
				in.set.facts.add(in.owner(r), lostFact, unknownFactor)
			}
		},
	}
}
