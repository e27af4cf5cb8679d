package manifest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const sample = `tenants:
  - slug: 010
    name: 1e3
    host: ""
    logo: ""
    suspended: no
    color: "#0b5fff"
    policy: &shared
      SMS_ALLOWED_COUNTRIES: [NO, SE]
      lockoutAttempts: 010
    roles:
      - on
      - {name: billing, description: Café}
  - slug: b
    policy:
      <<: *shared
      lockoutAttempts: 3
  - slug: c
`

func read(text string) (*File, error) { return Read(strings.NewReader(text), "t.yaml", ".") }

func TestValuesAreTakenAsWrittenHoweverTheFileWasSaved(t *testing.T) {
	want := []admin.Wish{{
		Slug: "010", Roles: []admin.RoleWish{{Name: "on"}, {Name: "billing", Description: new("Café")}},
		Change: tenant.Change{
			Name: new("1e3"), Host: new(""), Logo: new(tenant.Logo), Suspended: new(false), Color: new("#0b5fff"),
			Policy: map[string]*string{"smsAllowedCountries": new("NO,SE"), "lockoutAttempts": new("010")}, WholePolicy: true,
		},
	}, {
		Slug: "b", Change: tenant.Change{Policy: map[string]*string{"smsAllowedCountries": new("NO,SE"), "lockoutAttempts": new("3")}, WholePolicy: true},
	}, {Slug: "c"}}

	utf16 := []byte{0xff, 0xfe}
	for _, r := range sample {
		utf16 = append(utf16, byte(r), byte(r>>8))
	}
	for saved, text := range map[string]string{
		"plain": sample, "with a mark": "\ufeff" + sample, "in UTF-16": string(utf16),
		"with CRLF": strings.ReplaceAll(sample, "\n", "\r\n"), "between markers": "---\n" + sample + "---\n",
	} {
		if f, err := read(text); err != nil || !reflect.DeepEqual(f.Wishes, want) {
			t.Errorf("%s: got %+v, %v", saved, f, err)
		}
	}
}

func TestEverySettingOfAClientHasAKey(t *testing.T) {
	for f := range reflect.TypeFor[client.Settings]().Fields() {
		given := map[reflect.Kind]string{reflect.String: "text", reflect.Bool: "true", reflect.Slice: "[]"}[f.Type.Kind()]
		file, err := read(fmt.Sprintf("tenants: [{slug: a, clients: [{clientId: b, %s: %s}]}]", f.Tag.Get("json"), given))
		testenv.Must(t, err)
		if reflect.ValueOf(file.Wishes[0].Clients[0]).FieldByName(f.Name).IsNil() {
			t.Errorf("%s does not set %s", f.Tag.Get("json"), f.Name)
		}
	}
}

func TestAnErrorNamesItsLineAndCause(t *testing.T) {
	const acme = "tenants:\n  - slug: acme\n"
	bomb := "a0: &a0 [" + strings.Repeat("lol,", 9) + "]\n"
	for i := 1; i < 10; i++ {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	wide, err := utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder().String(acme)
	testenv.Must(t, err)

	for _, c := range []struct{ text, want string }{
		{"", "t.yaml: the file is empty"},
		{"# later\n---\n", "t.yaml: the file is empty"},
		{acme + strings.Repeat("#", maxBytes), "t.yaml: the file is larger than 1 MiB"},
		{acme + "---\n" + acme, "t.yaml:3: a second document"},
		{bomb, "larger than 4 MiB"},
		{"tenants: &a [*a]", "t.yaml:1: this is nested more than 20 levels deep, or an alias contains itself"},
		{"tenants: " + strings.Repeat("[", 30) + strings.Repeat("]", 30), "more than 20 levels"},
		{"tenants:\n" + strings.Repeat("- slug: a\n", 501), "t.yaml:1: tenants has more than 500 entries"},
		{wide, "t.yaml:1: this line has a control character"},
		{acme + "    name: Caf\xe9", "t.yaml:3: this line is not UTF-8"},
		{acme + "\tname: Acme", "t.yaml:3: this line is indented with a tab"},
		{acme + "\u00a0\u00a0\u00a0\u00a0name: Acme", "t.yaml:3: this line begins with the invisible character U+00A0"},
		{acme + "  - slug: b\n   name: B\n  - slug: c\n", "t.yaml:4: this is not YAML"},
		{acme + "    name: \"Acme\n    host: a.example\n", "t.yaml:3: this is not YAML"},
		{acme + "    policy: *strict\n  - slug: b\n", "t.yaml:3: this is not YAML: unknown anchor 'strict'"},
		{"```yaml\n" + acme + "```\n", "t.yaml:1: this line is Markdown's fence"},
		{"tenants:\n  - slug:\u00a0acme\n    name: Acme", "t.yaml:2: this line has a no-break space"},
		{"- slug: acme", `t.yaml:1: the file must be lines of "key: value"`},
		{"tenant: []", "t.yaml:1: tenant is not known; did you mean tenants?"},
		{"tenants:\n  slug: acme", "t.yaml:1: tenants must be a list"},
		{"tenants:\n  - name: Acme", "t.yaml:2: tenants[0] lacks the key slug"},
		{acme + "    mail_from: a@example.com", "t.yaml:3: tenants[0].mail_from is not known; did you mean mailFrom?"},
		{acme + "    users: []", "t.yaml:3: tenants[0].users is not known; the keys here are: clients, color, connections, host,"},
		{acme + "    clients:\n      - name: Wiki", "t.yaml:4: tenants[0].clients[0] lacks the key clientId"},
		{acme + "    clients:\n      - {clientId: a, redirect_uris: []}", "t.yaml:4: tenants[0].clients[0].redirect_uris is not known; did you mean redirectUris?"},
		{acme + "    clients:\n      - {clientId: a, scopes: read}", "t.yaml:4: tenants[0].clients[0].scopes must be a list"},
		{acme + "    clients:\n      - {clientId: a, jwks: x, jwksFile: client.go}", "t.yaml:4: tenants[0].clients[0].jwksFile gives jwks a second time"},
		{acme + `    "\e[2J\nok": 1`, `t.yaml:3: tenants[0].\u001b[2J\u000aok is not known`},
		{acme + "    slug: other", "t.yaml:3: tenants[0].slug is given twice, first in line 2"},
		{acme + "    color: #0b5fff", "t.yaml:3: tenants[0].color has no value, since # begins a comment"},
		{acme + "    name: null", "t.yaml:3: tenants[0].name is null"},
		{acme + "    name: [Acme]", "t.yaml:3: tenants[0].name must be a single value"},
		{acme + "    name: !env NAME", `t.yaml:3: tenants[0].name has the tag "!env"`},
		{acme + "    name: “Acme”", "t.yaml:3: tenants[0].name is in curly quotes"},
		{acme + "    suspended: maybe", "t.yaml:3: tenants[0].suspended must be true or false"},
		{acme + "    policy:", "t.yaml:3: tenants[0].policy has no value"},
		{acme + "    policy:\n      mfaPolcy: all", "t.yaml:4: tenants[0].policy.mfaPolcy is no rule of a policy; did you mean mfaPolicy?"},
		{acme + "    policy:\n      MASTER_KEY: x", "t.yaml:4: tenants[0].policy.MASTER_KEY belongs to the installation"},
		{acme + "    policy:\n      mfaPolicy: all\n      MFA_POLICY: all", "t.yaml:5: tenants[0].policy.MFA_POLICY is given twice"},
		{acme + "    policy:\n      lockoutAttempts: 1e3", "t.yaml:4: tenants[0].policy.lockoutAttempts must be a whole number"},
		{acme + "    roles:\n      - a\n      - description: b", "t.yaml:5: tenants[0].roles[1] lacks the key name"},
	} {
		if _, err := read(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80q: got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestProblemsAreListedTogetherUpToALimit(t *testing.T) {
	for _, c := range []struct{ problems, lines int }{{3, 3 + 1}, {100, maxShown + 2}} {
		_, err := read("tenants:\n" + strings.Repeat("- name: A\n", c.problems))
		if err == nil || len(strings.Split(err.Error(), "\n")) != c.lines {
			t.Errorf("%d problems: %v", c.problems, err)
		}
	}
}

func TestALogoThatIsNoImageIsRefused(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{"empty.png": "", "logo.svg": "<svg/>", "large.png": strings.Repeat("x", tenant.MaxLogoBytes+1)} {
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	for name, want := range map[string]string{
		"empty.png": "it is empty", "logo.svg": "must be a PNG or JPEG", "large.png": "larger than 256 KiB", ".": "it is not a file", "missing.png": "cannot be read",
	} {
		_, err := Read(strings.NewReader("tenants:\n- slug: a\n  logo: "+name), "t.yaml", dir)
		if err == nil || !strings.HasPrefix(err.Error(), "t.yaml:3: tenants[0].logo ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
	}
}

func TestARefusalIsTracedToItsLine(t *testing.T) {
	f, err := read(sample)
	testenv.Must(t, err)
	for want, refused := range map[string]*admin.WishError{
		"t.yaml:4: tenants[0].host: A tenant has":                {Refusal: refusal.HostTaken},
		"t.yaml:9: tenants[0].policy.smsAllowedCountries is bad": {Refusal: refusal.Invalid("policy.smsAllowedCountries", "is bad")},
		"t.yaml:12: tenants[0].roles[0].name is bad":             {Part: "roles[0]", Refusal: refusal.Invalid("name", "is bad")},
		"t.yaml:18: tenants[2].name is required":                 {Wish: 2, Refusal: refusal.Invalid("name", "is required")},
	} {
		if got := f.Blame(refused).Error(); !strings.HasPrefix(got, want) {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

func TestAMangledFileIsReadOrRefusedInPrintableWords(t *testing.T) {
	pieces := []string{
		"\n", "  ", "\t", "- ", ": ", "? ", "[", "]", "{", "}", ",", "#", "\"", "'", "|", ">", "~", "&a ", "*a", "*shared", "<<: ", "!!binary ", "!",
		"---\n", "...\n", "%YAML 1.1\n", "\x00", "\xff", "\u202e", `"\e"`, "roles: ", "policy: ", "logo: ",
	}
	random, accepted := rand.New(rand.NewPCG(1, 2)), 0
	const tries = 1500
	for range tries {
		text := []byte(sample)
		for range 1 + random.IntN(3) {
			at := random.IntN(len(text))
			text = slices.Replace(text, at, min(at+random.IntN(12), len(text)), []byte(pieces[random.IntN(len(pieces))])...)
		}
		_, err := read(string(text))
		if err == nil {
			accepted++
			continue
		}
		steers := strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) })
		if steers || !strings.HasPrefix(err.Error(), "t.yaml:") {
			t.Fatalf("%q: %q", text, err)
		}
	}
	if accepted == 0 || accepted == tries {
		t.Errorf("%d of %d were accepted, so one side was never tried", accepted, tries)
	}
}
