package source_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const created = " created=2024-01-02 03:04:05"

func accepts(t *testing.T, r *source.Record, password string) bool {
	t.Helper()
	if r.Password.Plain != "" {
		return r.Password.Plain == password
	}
	hash, err := foreign.Parse(r.Password.Hash)
	testenv.Must(t, err)
	return hash.Matches(password)
}

func TestEveryListedUserKeepsTheirPassword(t *testing.T) {
	for line := range strings.Lines(fixtures(t, "signins.tsv")[0]) {
		cells := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		all := records(t, open(t, usual(), fixtures(t, cells[0])...))
		at := slices.IndexFunc(all, func(r *source.Record) bool { return r.Email == cells[1] || r.Username == cells[1] })
		if at < 0 || !accepts(t, all[at], cells[2]) {
			t.Fatalf("%s of %s cannot sign in", cells[1], cells[0])
		}
		if r := all[at]; r.Disabled || r.EmailVerified != nil && !*r.EmailVerified || len(r.Apps)+len(r.LostFactors)+len(r.SMSPhones) > 0 {
			t.Errorf("a password is not enough for %s", brief(r))
		}
	}
}

func TestEachFormatGivesAllThatItHas(t *testing.T) {
	for _, c := range []struct {
		files, format string
		want          []string
	}{
		{"auth0-import.json", "Auth0 import", []string{
			"id=auth0|a1 ann@auth0.example verified name=Ann Lee roles=[editor] hash=$2b$10$",
			"id=auth0|a2 bob@auth0.example verified hash=…",
			"id=auth0|a3 cat@auth0.example unverified disabled app=Hello!\xde\xad\xbe///0/0 sms=[+12025550143] lost=[codes by mail]",
		}},
		{"auth0-hashes.jsonl auth0-profiles.jsonl", "Auth0 password hashes", []string{
			"id=auth0|65a000000000000000000001 dan@auth0.example verified name=Dan Roe" + created + " roles=[editor] hash=$2b$10$ links=[{github 4711 }]",
			"id=google-oauth2|108000000000000000001 fay@auth0.example verified lost=[a second factor whose secret is not in the files] " +
				"links=[{google 108000000000000000001 fay@auth0.example}]",
			"id=auth0|eve eve@auth0.example verified hash=$2b$10$ notes=[The export of profiles lacks the user…",
		}},
		{"firebase.json", "Firebase JSON", []string{
			"id=fb1 ann@firebase.example verified name=Lee, Ann" + created + " roles=[admin billing editor] hash=$fbscry " +
				"links=[{google 108000000000000000002 ann@gmail.example}]",
			"id=fb2 bob@firebase.example unverified phone=+12025550144 phone-verified disabled sms=[+12025550145] lost=[an authenticator app…",
			"skip an anonymous user",
		}},
		{"firebase-old.csv firebase-new.csv", "Firebase CSV", []string{
			`id=fb4 cat@firebase.example verified name=Cat "C", Jr` + created + " hash=$fbscry links=[{github 4712 cat@github.example}] notes=[Custom claims…",
			`id=fb5 dan@firebase.example unverified name="Dan" Roe disabled` + created,
			`id=fb6 eve@firebase.example verified name=Eve "E", Jr` + created + " hash=$fbscry links=[{apple 001.apple eve@icloud.example}] notes=[Custom claims…",
		}},
		{"keycloak-users-0.json keycloak-realm.json", "Keycloak realm", []string{
			"id=0b0e7c1a-0000-4000-8000-000000000004 kc-dan@keycloak.example verified username=kc-dan roles=[staff] hash=$pbkdf2",
			"id=0b0e7c1a-0000-4000-8000-000000000001 kc-ann@keycloak.example verified username=kc-ann name=Ann Lee phone=+12025550146" + created +
				" roles=[editor member reader shop:refund shop:view staff support] hash=$pbkdf2 links=[{github 4713 }]",
			"id=0b0e7c1a-0000-4000-8000-000000000002 kc-bob@keycloak.example verified username=kc-bob hash=$pbkdf2 " +
				"app=ABCDEFGHIJ234567ABCD/Phone/SHA256/8/60 app=Hello///0/0 lost=[a counter-based token a security key or passkey]",
			"skip a service account",
			"id=0b0e7c1a-0000-4000-8000-000000000003 kc-cat@keycloak.example verified username=kc-cat plain=in clear notes=[Keycloak would have asked…",
		}},
		{"supabase-users.csv supabase-identities.csv supabase-factors.json", "Supabase users", []string{
			"id=5a9aba5e-0000-4000-8000-000000000001 ann@supabase.example verified name=Ann Lee phone=+12025550147 phone-verified" + created +
				" roles=[editor] hash=$argon2 links=[{github 4714 ann@github.example}]",
			"id=5a9aba5e-0000-4000-8000-000000000002 bob@supabase.example verified" + created + " hash=$fbscry",
			"id=5a9aba5e-0000-4000-8000-000000000003 cat@supabase.example unverified disabled" + created + " app=Hello/Phone//0/0 sms=[+12025550148]",
			"skip an anonymous user", "skip a deleted account",
		}},
		{"django-project.jsonl", "Django dump", []string{
			"id=11 ann@django.example verified name=Ann Lee roles=[admin editors staff] hash=sha1$se links=[{gitlab 4715 ann@gitlab.example}]",
			"id=12 bob@django.example unverified disabled roles=[billing] app=Hello/default//6/30 lost=[a security key or passkey]",
		}},
		{"aspnet-users.csv aspnet-user-roles.csv aspnet-roles.csv aspnet-tokens.csv aspnet-logins.csv", "ASP.NET Identity users", []string{
			"id=A59E7000-0000-4000-8000-000000000001 ann@aspnet.example verified username=net-ann phone=+12025550149 phone-verified roles=[Editor] hash=AAABAgM " +
				"notes=[A second factor was left behind…",
			"id=A59E7000-0000-4000-8000-000000000002 bob@aspnet.example verified username=net-bob hash=AQAAAAE links=[{google 108000000000000000003 }]",
			"id=A59E7000-0000-4000-8000-000000000003 cat@aspnet.example unverified username=net-cat disabled app=Hello///0/0",
		}},
		{"aspnet-users.csv", "ASP.NET Identity users", []string{
			"…", "…", "id=A59E7000-0000-4000-8000-000000000003 cat@aspnet.example unverified username=net-cat disabled lost=[a second factor…",
		}},
		{"wordpress.csv", "WordPress users", []string{
			"id=1 ann@wordpress.example username=wp-ann name=Ann Lee" + created + " hash=$P$9IQR",
			"id=2 bob@wordpress.example username=wp-bob name=Bob hash=$wp$2y$", "…",
		}},
		{"mongo.jsonl", "MongoDB export", []string{
			"id=65b000000000000000000001 ann@mongo.example verified name=Ann Lee" + created + " roles=[editor] hash=$2b$10$",
			"id=65b000000000000000000002 bob@mongo.example unverified" + created + " roles=[admin] hash=$2b$10$",
		}},
	} {
		t.Run(c.files, func(t *testing.T) {
			set := open(t, usual(), fixtures(t, c.files)...)
			if got := set.Files()[0].Format; got != c.format {
				t.Errorf("taken for %s", got)
			}
			expect(t, set, c.want...)
		})
	}
}

func TestAllPartsOfAnAuth0ImportGetItsIDs(t *testing.T) {
	plain := `[{"user_id": "b", "email": "bob@example.com"}]`
	expect(t, open(t, usual(), plain), "id=b bob@example.com")
	expect(t, open(t, usual(), plain, `[{"email": "ann@example.com", "blocked": false}]`),
		"id=auth0|b bob@example.com unverified", "ann@example.com unverified")
}

func TestOwnExportIsHandedOverAsItIs(t *testing.T) {
	expect(t, open(t, usual(), `{"doorward": 1, "email": "a"}`+"\n"+`{"email": "b"}`),
		`own={"doorward": 1, "email": "a"}`, "line 2: The row lacks the key…")
}

func TestClearTextIsTakenOnlyWhereItIsDeclared(t *testing.T) {
	const table = "username,password\nann, two words \nbob,{noop}open\ncat,NULL\ndan,None\n"
	expect(t, open(t, usual(), table), "username=ann hash=two wor", "username=bob plain=open", "username=cat", "username=dan")
	expect(t, open(t, mapping("plain_password=Password"), "username,password\nann, two words \ncat,NULL\ndan,None\n"),
		"username=ann plain= two words ", "username=cat", "username=dan")
}

func TestBareDigestsNeedTheirAlgorithmAndSalt(t *testing.T) {
	table := func(text string) string {
		return fmt.Sprintf("username,password,pepper\nann,%x,NaCl\nbob,%s,\n", sha256.Sum256([]byte(text)), hello)
	}
	expect(t, open(t, usual(), table("secret")), "username=ann password: The password hash is a bare digest…", "username=bob hash=$2b$10$")
	for hashed, o := range map[string]source.Options{
		"secret": usual(), "NaClsecret": mapping("saltBefore=pepper"), "secretNaCl": mapping("saltAfter=pepper"),
	} {
		o.Digest = "SHA-256"
		if all := records(t, open(t, o, table(hashed))); !accepts(t, all[0], "secret") || all[1].Password.Hash != hello {
			t.Errorf("the digest of %s does not accept the password", hashed)
		}
	}
}

func TestMapOverridesAndTurnsOffFields(t *testing.T) {
	expect(t, open(t, mapping("email=local.Mail", "name=names.1", "email-verified=", "ROLES="),
		`{"local": {"mail": "a@example.com"}, "email": "no", "names": ["x", "Ann"], "verified": false, "is_admin": true}`),
		"a@example.com name=Ann")
	expect(t, open(t, mapping("email=Correo", "passwordHash=Clave", "enabled=status"), "Correo;Clave;status\na@example.com;"+hello+";0\n"),
		"a@example.com disabled hash=$2b$10$")
	expect(t, open(t, mapping("email=mail", "salt="), "email,mail,password,salt\nno,a@example.com,"+hello+",x\n"), "a@example.com hash=$2b$10$")
	expect(t, open(t, mapping("name=fields.nick"), `[{"model": "auth.user", "pk": 1, "fields": {"username": "ann", "nick": "A"}}]`),
		"id=1 username=ann name=A")
}

func TestWrappedListsAreFound(t *testing.T) {
	const list = `[{"email": "a@example.com"}]`
	for _, text := range []string{
		`{"total": 1, "users": ` + list + `, "admins": [{"email": "no"}]}`, `{"data": {"people": ` + list + `}}`,
		`{"SELECT * FROM users": ` + list + `}`, `[{"type": "header"}, {"type": "database"}, {"type": "table", "name": "t", "data": ` + list + `}]`,
		"// saved by hand\n" + `[{"friends": [{"email": "no"}], "email": "a@example.com"},]`,
	} {
		expect(t, open(t, usual(), text), "a@example.com")
	}
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Stderr = t.Output()
	out, err := command.Output()
	testenv.Must(t, err)
	return string(out)
}

func TestDumpsOfRealDjangoAreRead(t *testing.T) {
	testenv.Program(t, "python3-django", "/usr/bin/django-admin")
	dir := t.TempDir()
	run(t, "/usr/bin/python3", filepath.Join("testdata", "dump_django.py"), dir)
	for _, name := range []string{"plain.json", "indented.json", "natural.json", "lines.jsonl"} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		testenv.Must(t, err)
		set, first, second := open(t, usual(), string(text)), "id=1 ", "id=2 "
		if name == "natural.json" {
			first, second = "", ""
		}
		expect(t, set, first+"zoe@example.com username=zoë name=Zoë Lee"+created+" roles=[admin editors staff] hash=pbkdf2_",
			second+"username=bob disabled"+created)
		if !accepts(t, records(t, set)[0], "lètmein") {
			t.Errorf("%s lost the password", name)
		}
	}
}

func TestFilesOfRealHtpasswdAreRead(t *testing.T) {
	program, text := testenv.Program(t, "apache2-utils", "htpasswd"), ""
	schemes := []string{"B", "m", "s", "2", "5"}
	for _, scheme := range schemes {
		text += run(t, program, "-nb"+scheme, "user"+scheme, "pass word")
	}
	all := records(t, open(t, usual(), text+"no colon\n"))
	for i, scheme := range schemes {
		if all[i].Username != "user"+scheme || !accepts(t, all[i], "pass word") {
			t.Errorf("-%s gave %s", scheme, brief(all[i]))
		}
	}
	if last := all[len(schemes)]; last.Problem == "" || last.Username != "" {
		t.Errorf("a line without a colon gave %s", brief(last))
	}
}
