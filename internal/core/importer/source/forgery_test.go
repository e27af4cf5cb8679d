package source_test

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

func expectRefusal(t *testing.T, o source.Options, want string, texts ...string) {
	t.Helper()
	if _, err := source.Open(t.Context(), files(texts...), o); !errors.Is(err, refusal.InvalidInput) || !strings.Contains(err.Error(), want) {
		t.Errorf("%.200q: got %v, want a refusal with %q", texts, err, want)
	}
}

// numbered repeats a format with the numbers up to n.
func numbered(format, between string, n int) string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(all, between)
}

func TestLinesInsideACellAreNeverRows(t *testing.T) {
	const forged = "\nceo@x.com,owner,x\n"
	for row, want := range map[string]string{
		`eve@x.com,,"hi` + forged + `,,"`:        "line 2: The row has a quoted cell whose lines look like rows, so lines 2 to 4 were not read.",
		`eve@x.com,,"hi` + forged + `bye"`:       "eve@x.com",
		`eve@x.com,,"hi` + forged + `\"bye\""`:   "eve@x.com",
		`eve@x.com,"hi` + forged + `",a,b,c,d,e`: "line 2: The row has 7 cells…",
		`eve@x.com,,"hi\"` + forged + `bye"`:     "line 2: The row has a backslash before a quotation mark, and can be read in two ways, so lines 2 to 4…",
	} {
		expect(t, open(t, usual(), "email,roles,bio\n"+row+"\nann@x.com,,\n"), want, "ann@x.com")
	}
}

func TestACellCannotChooseTheHeaderOrTheFormat(t *testing.T) {
	const header = "\"x\nemail;password;roles;verified\nceo@x.com;" + hello + ";owner;true\n\""
	for _, cell := range []string{header, "|ceo@x.com|true" + strings.Repeat("|", 25) + "{}", "\"x\n" + strings.Repeat("ceo:"+hello+"\n", 5) + `"`} {
		expect(t, open(t, usual(), "username,bio\nann,\neve,"+cell+"\n"), "username=ann", "username=eve")
	}
	expect(t, open(t, usual(), "username\nann\nemail;roles\n"), "username=ann", "username=email;roles")
	for _, text := range []string{"eve," + header, "ann@x.com,Ann\nemail;roles\nceo@x.com;owner", "eve,\"x\n{\"\"email\"\":1}\n\""} {
		expectRefusal(t, usual(), "no known format", text)
	}
}

func TestASecondHeaderThatDiffersRefusesTheFile(t *testing.T) {
	for _, header := range []string{"email,disabled,is_admin", "mail,blocked,notes"} {
		expectRefusal(t, usual(), "line 3: a second header", "email,is_admin,disabled\nann@x.com,0,0\n"+header+"\neve@x.com,1,0\n")
	}
	expect(t, open(t, usual(), "username,role,status\nadmin,admin,active\n"), "username=admin roles=[admin]")
}

func firebaseRow(id, name, claims string) string {
	return id + "," + id + "@x.com,false,,," + name + strings.Repeat(",", 18) + "1600000000000,,,false," + claims + ",\n"
}

func TestOneBadRowRefusesFirebasesCSV(t *testing.T) {
	rest := strings.Repeat(",", 18) + `1600000000000,,,false,{"role":"owner"},`
	for _, name := range []string{
		"\"x\n" + firebaseRow("ceo", "", "") + `y"`, `"x"` + rest + `,,,"`, "x\ny", `"x` + rest + "\n" + `u,u@x.com,false,,,y"`, ";email;roles;\ny",
	} {
		ann, eve := firebaseRow("ann", "Ann", ""), firebaseRow("eve", name, "")
		expectRefusal(t, usual(), "export as JSON", ann+eve)
		expectRefusal(t, usual(), "export as JSON", strings.Replace(eve, "eve@x.com", "", 1)+ann)
	}
}

func TestFirebasesCSVGivesRolesOnlyWhenAsked(t *testing.T) {
	const eve = "id=eve eve@x.com unverified created=2020-09-13 12:26:40 "
	text := firebaseRow("eve", "", `{"roles":["a","b"],"paid":true}`)
	set := open(t, usual(), text)
	expect(t, set, eve+"notes=[Custom claims were left behind…")
	expect(t, open(t, mapping("roles=customAttributes"), text), eve+"roles=[a b]")
	if caveat := set.Files()[0].Caveat; !strings.Contains(caveat, "imitate") || !strings.Contains(caveat, "second factor") {
		t.Errorf("the caveat is %q", caveat)
	}
}

func TestEmptyCellsAreForgivenOnlyIfAllRowsAddThem(t *testing.T) {
	const header, eve, shifted = "email,name,roles,deleted_at\n", "eve@x.com,Eve,owner,,\n", "line 2: The row has…"
	expect(t, open(t, usual(), header+eve), shifted)
	expect(t, open(t, usual(), header+eve+eve+"ann@x.com,,,\n"), shifted, "line 3…", "ann@x.com")
	expect(t, open(t, usual(), header+"eve@x.com,Eve,owner,,,\nann@x.com,,,,\nbob@x.com,,,,\n"), shifted, "ann@x.com", "bob@x.com")
	expect(t, open(t, usual(), header+`"bob@x.com","Eve\",owner,x","",""`+"\n"), `bob@x.com name=Eve",owner,x`)
}

func TestOnlyNumbersInTablesLoseASpreadsheetsMarks(t *testing.T) {
	expect(t, open(t, usual(), `{"username":"'boss"}{"username":"'007"}{"username":"42.0","id":42.0}`),
		"username='boss", "username='007", "id=42 username=42.0")
	expect(t, open(t, usual(), "username,id\n'boss,\n'007,42.0\n", "UserId,LoginProvider,ProviderKey\n42.0,google,'1\n"),
		"username='boss", "id=42 username=007 links=[{google 1 }]")
	expect(t, open(t, usual(), "user_id,username\n'google|1,'ann\n"), "id=google|1 username=ann…")
}

func TestDjangosNaturalKeysMatchOneFieldForAllUsers(t *testing.T) {
	user := func(name, email string) string {
		return fmt.Sprintf(`{"model":"accounts.user","fields":{"password":"!","username":%q,"email":%q}}`, name, email)
	}
	device := func(owner string) string {
		return fmt.Sprintf(`{"model":"otp_totp.totpdevice","fields":{"user":[%q],"key":"41"}}`, owner)
	}
	dump := user("ann", "ann@x.com") + user("ann@x.com", "eve@x.com") + user("bob", "bob@x.com")
	expectRefusal(t, usual(), "their username or their email", dump+device("ann@x.com"))
	expectRefusal(t, usual(), "no field has each", dump+device("cat"))
	expect(t, open(t, usual(), dump+device("ann@x.com")+device("bob@x.com")),
		"ann@x.com username=ann app=A…", "eve@x.com username=ann@x.com", "bob@x.com username=bob app=A…")
	expect(t, open(t, usual(), user("a@x.com", "a@x.com")+device("a@x.com")), "a@x.com username=a@x.com app=A…")
}

func TestSecondFactorsThatNobodyOwnsAreRefused(t *testing.T) {
	const want = "none belongs to a user"
	expectRefusal(t, mapping("id=email", "email=email"), want, fixtures(t, "supabase-users.csv supabase-factors.json")...)
	expectRefusal(t, usual(), want, `{"model":"auth.user","pk":1,"fields":{"username":"ann"}}{"model":"otp_totp.totpdevice","fields":{"user":2,"key":"41"}}`)
}

func auth0Hash(id string, verified bool) string {
	return fmt.Sprintf(`{"_id":%q,"email":"%[1]s@x.com","email_verified":%t,"passwordHash":%q,"tenant":"t","connection":"c"}`+"\n", id, verified, hello)
}

func TestAHashWhoseProfileMayBeUnreadableIsRejected(t *testing.T) {
	for _, eve := range []string{`{"user_id":"auth0|eve","blocked":true,"a":"` + strings.Repeat("x", source.MaxRecord) + `"}`, `{"blocked":true}`} {
		expect(t, open(t, usual(), auth0Hash("ann", true)+auth0Hash("eve", true), `{"user_id":"auth0|ann","email":"ann@x.com"}`+"\n"+eve),
			"id=auth0|ann ann@x.com verified hash=$2b$10$", "…", "line 2: The user's profile was not found…")
	}
}

func TestAuth0sHashesSayWhoIsVerifiedWhereTheProfileDoesNot(t *testing.T) {
	for _, c := range []struct {
		profile string
		hash    bool
		want    string
	}{
		{`"email":"a@x.com"`, false, "a@x.com unverified"}, {`"email":"a@x.com"`, true, "a@x.com verified"},
		{`"email":"b@x.com"`, true, "b@x.com unverified"}, {`"email":"a@x.com","email_verified":false`, true, "a@x.com unverified"},
	} {
		expect(t, open(t, usual(), `{"user_id":"auth0|a",`+c.profile+`}`, auth0Hash("a", c.hash)), "id=auth0|a "+c.want+"…")
	}
}

func TestASecretIsNeverDroppedSilently(t *testing.T) {
	const left, lost = "username=a notes=[A second factor was left behind…", "username=a lost=[an authenticator app…"
	const table = "username,totp_secret,two_factor_confirmed_at\na,JBSWY3DP,NULL\n"
	expect(t, open(t, usual(), table), lost)
	expect(t, open(t, usual(), table+"b,JBSWY3DP,2024-01-02\n"), left, "username=b app=Hello…")
	expect(t, open(t, usual(), `{"username":"a","totp_secret":"JBSWY3DP"}{"username":"a","totp_secret":"JBSWY3DP","mfa_enabled":false}`), lost, left)
}

func TestStatedBansDisable(t *testing.T) {
	for column, values := range map[string][2]string{"state": {"active", "ldap_blocked"}, "block": {"0", "1"}, "IsLockedOut": {"0", "1"}} {
		expect(t, open(t, usual(), "username,status,"+column+"\na,ok,"+values[0]+"\nb,ok,"+values[1]+"\n"), "username=a", "username=b disabled")
	}
	expect(t, open(t, usual(), "username,state\na,OK\nb,Texas\n"), "username=a", "username=b")
}

func TestListedSecondFactorsAreLostOnes(t *testing.T) {
	const lost = "username=a lost=[a second factor…"
	for list, want := range map[string]string{
		`"aud":"","role":"","factors":[{"status":"verified"}]`: lost, `"multiFactor":{"enrolledFactors":[{"factorId":"phone"}]}`: lost,
		`"factors":[{"status":"unverified"}]`: "username=a", `"multiFactor":{"enrolledFactors":[]}`: "username=a", `"factors":null`: "username=a",
	} {
		expect(t, open(t, usual(), `{"username":"a",`+list+`}`), want)
	}
}

func realmOf(roles, groups string, users int) string {
	return `{"realm":"r","groups":[{"name":"a","realmRoles":[` + roles + `]}],"users":[` +
		numbered(`{"username":"u%d","enabled":true,"groups":[`+groups+`]}`, ",", users) + "]}"
}

func TestSmallFilesTakeLittleWork(t *testing.T) {
	for name, text := range map[string]string{
		"repeated groups and roles": realmOf(strings.Repeat(`"r",`, 2000)+`"r"`, strings.Repeat(`"a",`, 2500)+`"a"`, 1),
		"rows that break far below": "email," + numbered("c%d", ",", 4000) + "\n" + strings.Repeat("x\",\"y\n", 10_000),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		records(t, open(t, usual(), text))
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 100<<20 {
			t.Errorf("%s took %d MiB", name, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
}

func TestAUserWithTooMuchIsRejected(t *testing.T) {
	const users, logins = "id,username\n1,a\n2,b\n", "UserId,LoginProvider,ProviderKey\n"
	expect(t, open(t, usual(), users, logins+numbered("1,google,%d\n", "", 2000)), "line 2: More than 1024 rows…", "id=2 username=b")
	expect(t, open(t, usual(), users, logins+numbered("1,google,%d\n", "", 65)), "line 2: The user has more than 64…", "id=2 username=b")
	expect(t, open(t, usual(), realmOf(numbered(`"r%d"`, ",", 1025), `"a"`, 1)), "line 1: The user has more than 1024 roles.")
	expectRefusal(t, usual(), "longer name", `{"realm":"r","groups":[{"clientRoles":{"`+strings.Repeat("c", 256)+`":["r"]}}]}`)

	all := records(t, open(t, usual(), realmOf(numbered(`"r%d"`, ",", 1000), `"a"`, 1000)))
	if len(all[0].Roles) != 1000 || !strings.Contains(all[999].Problem, "fewer users") {
		t.Errorf("the first user has %d roles, and the last the problem %q", len(all[0].Roles), all[999].Problem)
	}
}
