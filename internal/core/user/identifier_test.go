package user_test

import (
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// examples draws the same values on every run.
func examples(g *rapid.Generator[string]) []string {
	all := make([]string, 3000)
	for seed := range all {
		all[seed] = g.Example(seed)
	}
	return all
}

// identifiers makes names and addresses of the characters that case folding,
// Unicode normalisation and IDNA treat specially.
func identifiers() *rapid.Generator[string] {
	word := rapid.StringOfN(rapid.OneOf(
		rapid.RuneFrom([]rune("abAB1.-")),
		rapid.RuneFrom([]rune("İıẞßΣςǅÅﬁ℡™´¨＠﹫Ａ。 \u00A0\u00AD\u200B\u200D\u0301\u0307\u0345\u034F\u1100\u1161\u3164\uFE0F")),
		rapid.RuneFrom(nil, unicode.Lu, unicode.Ll, unicode.Lt, unicode.Mn, unicode.Sk, unicode.So, unicode.Cf, unicode.Z),
	), 0, 5, -1)
	return rapid.Custom(func(t *rapid.T) string {
		shape := rapid.SampledFrom([]string{"*", "*@example.com", "ann@*.com", "*@*"}).Draw(t, "shape")
		for range 2 {
			shape = strings.Replace(shape, "*", word.Draw(t, "word"), 1)
		}
		return shape
	})
}

// wantParsed checks what each input becomes, and that the others are refused.
func wantParsed(t *testing.T, field string, parse func(string) (string, error), accepted map[string]string, refused ...string) {
	t.Helper()
	for input, want := range accepted {
		if got, err := parse(input); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", input, got, err, want)
		}
	}
	for _, input := range refused {
		got, err := parse(input)
		if r := refusal.From(err); r == nil || r.Field != field {
			t.Errorf("%q gave %q, %v; want the %s refused", input, got, err, field)
		}
	}
}

func TestNormalizingTwiceChangesNothing(t *testing.T) {
	t.Parallel()
	for _, input := range examples(identifiers()) {
		once := user.Normalize(input)
		if twice := user.Normalize(once); twice != once {
			t.Errorf("%+q became %+q and then %+q", input, once, twice)
		}
	}
}

func TestWhatPeopleTypeAndPasteFindsOneSpelling(t *testing.T) {
	for want, spellings := range map[string][]string{
		"ann@example.com": {
			"Ann@EXAMPLE.com", " ann@example.com\r\n", "\u00A0ann@example.com\u3000", "\uFEFFa\u200Bnn@exam\u00ADple.com",
			"\u202A ann@example.com \u202C", "ａｎｎ＠ｅｘａｍｐｌｅ．ｃｏｍ", "ann@example。com",
		},
		"zoë@bücher.example":      {"ZOË@BÜCHER.example", "zoe\u0308@bu\u0308cher.example", "zoë@xn--bcher-kva.example", "zoë@XN--BCHER-KVA.example"},
		"a.nn+tag@straße.example": {"A.nn+Tag@Straße.example"},
		"ann@i\u0307zmir.example": {"ann@İzmir.example"},
		"οδυσσευσ":                {"ΟΔΥΣΣΕΥΣ", "οδυσσευς"},
		"zoë":                     {" Zoë ", "ＺＯＥ\u0308"},
	} {
		for _, typed := range spellings {
			if got := user.Normalize(typed); got != want {
				t.Errorf("%+q became %+q, want %+q", typed, got, want)
			}
		}
	}
}

func TestEmailIsOnePlainMailbox(t *testing.T) {
	longest := strings.Repeat("a", 64) + "@" + strings.Repeat(strings.Repeat("b", 60)+".", 3) + "museum"
	wantParsed(t, "email", user.ParseEmail, map[string]string{
		"  Ann@Example.com  ":        "ann@example.com",
		"o'neil+tag@mail.example.ie": "o'neil+tag@mail.example.ie",
		"用户@xn--bcher-kva.example":   "用户@bücher.example",
		longest:                      longest,
	},
		"", " ", "ann", "ann@", "@example.com", "ann@localhost", "ann@example.com.", "ann@.com", "ann@example..com",
		"a@xn--mgba3gch31f060k.com", "ann@1.2.3.4", "=?utf-8?q?x=40evil.example=3e?=@example.com", "ann@-example.com", "ann@exa_mple.com", "ann@[192.0.2.1]", "ann@bob@example.com", ".ann@example.com", "a..nn@example.com",
		"a nn@example.com", `"ann"@example.com`, "Ann <ann@example.com>", "ann@example.com,bob@example.com",
		"ann@example.com\r\nBcc: bob", "ann\x00@example.com", "\xff@example.com", "ann\u3164@example.com",
		strings.Repeat("a", 65)+"@example.com", strings.Repeat("é", 33)+"@example.com", longest+"s",
	)
}

func TestUsernameKeepsItsCaseAndDefaultsToTheAddress(t *testing.T) {
	const email = "ann@example.com"
	longest := strings.Repeat("é", user.MaxUsername)
	wantParsed(t, "username", func(input string) (string, error) { return user.ParseUsername(input, email) }, map[string]string{
		"": email, " \u200B": email, "ANN@example.com": email,
		" Ann_Lee.2+x-y ": "Ann_Lee.2+x-y", "Ａ\u200Bnn": "Ann", "अनु": "अनु", longest: longest,
	},
		"bob@example.com", "bob＠example.com", "bob﹫example.com", "ann lee", "...", "\u0301", "<ann>", "ann\n2", "ann\x00", "\xff", "\u3164", "ann\uFE0F", longest+"e",
	)
}

func TestAcceptedIdentifierFindsItsOwnerAndNobodyElse(t *testing.T) {
	t.Parallel()
	const own = "own@example.com"
	for _, input := range examples(identifiers()) {
		typed := user.Normalize(input)
		if email, err := user.ParseEmail(input); err == nil && (email != typed || user.Normalize(email) != typed) {
			t.Errorf("the address %+q is stored as %+q, which it does not find", input, email)
		}
		username, err := user.ParseUsername(input, own)
		if key := user.Normalize(username); err == nil && username != own && (key != typed || strings.Contains(key, "@")) {
			t.Errorf("the username %+q is stored under %+q", input, key)
		}
	}
}

func TestNameIsAnyOneLineOfText(t *testing.T) {
	longest := strings.Repeat("李", user.MaxName)
	wantParsed(t, "name", user.ParseName, map[string]string{
		"": "", "\tZoë O'Neil <3\n": "Zoë O'Neil <3", "علی\u200Cرضا": "علی\u200Cرضا", longest: longest,
	},
		"Ann\nLee", "Ann\u2028Lee", "Ann\u2029Lee", "Ann\x1b[2J", "Ann\x00", "\xff", longest+"a",
	)
}

func TestRolesAreASortedSetThatIncludesUser(t *testing.T) {
	wantParsed(t, "roles", func(input string) (string, error) {
		roles, err := user.ParseRoles(slices.Collect(strings.FieldsFuncSeq(input, func(r rune) bool { return r == ',' })))
		return strings.Join(roles, ","), err
	}, map[string]string{
		"": "user", "viewer,admin,user,admin": "admin,user,viewer", "Billing:read_v1.x-y": "Billing:read_v1.x-y,user",
	},
		"Admin", "USER", "аdmin", "two words", strings.Repeat("a", 65), strings.Repeat("a,", user.MaxRoles+1),
	)
	if roles, err := user.ParseRoles([]string{""}); err == nil {
		t.Errorf("an empty role gave %q", roles)
	}
}
