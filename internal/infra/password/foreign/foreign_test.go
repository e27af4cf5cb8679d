package foreign

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

type vector struct{ scheme, password, text string }

func vectors(t testing.TB) []vector {
	t.Helper()
	file, err := os.ReadFile("testdata/vectors.tsv")
	testenv.Must(t, err)
	var all []vector
	for line := range strings.Lines(string(file)) {
		columns := strings.Split(line, "\t")
		all = append(all, vector{columns[0], columns[1], columns[2]})
	}
	return all[1:]
}

func mustParse(t *testing.T, text string) Hash {
	t.Helper()
	h, err := Parse(text)
	if err != nil {
		t.Fatalf("%s %v", text, err)
	}
	return h
}

func wantOnly(t *testing.T, text, password string) {
	t.Helper()
	h := mustParse(t, text)
	if !h.Matches(password) {
		t.Errorf("%s does not match its password %.40q", text, password)
	}
	if h.Matches("x" + password[1:]) {
		t.Errorf("%s matches a wrong password", text)
	}
}

// Parts of hashes whose password does not matter.
const (
	salt16     = "c2FsdHNhbHRzYWx0c2FsdA"
	key16      = "a2V5a2V5a2V5a2V5a2V5aw"
	key15      = "a2V5a2V5a2V5a2V5a2V5"
	tail       = "$" + salt16 + "$" + key16
	bcryptBody = "nFguVi9LsCAcvTZFKQlRKeLVydo8ETv483lkNsSFI/Wl1Rz1Ypo1K"
	md5Hex     = "5f4dcc3b5aa765d61d8327deb882cf99"
)

func filler(n int) string { return strings.Repeat("A", n) }

func TestEveryVectorMatchesOnlyItsPassword(t *testing.T) {
	t.Parallel()
	for _, v := range vectors(t) {
		wantOnly(t, v.text, v.password)
		if scheme := mustParse(t, v.text).Scheme(); scheme != v.scheme {
			t.Errorf("%s is called %s, want %s", v.text, scheme, v.scheme)
		}
	}
}

func TestAHashIsNotItsOwnPassword(t *testing.T) {
	t.Parallel()
	if h := mustParse(t, "md5$$"+md5Hex); h.Matches(md5Hex) || h.Matches("md5$$"+md5Hex) || h.Matches("") {
		t.Error("matched")
	}
	if (Hash{}).Matches("") {
		t.Error("the zero Hash matched")
	}
}

func TestOnlySpringsMarkerMakesAPasswordClear(t *testing.T) {
	t.Parallel()
	if password, ok := Plain("{noop} two words"); !ok || password != " two words" {
		t.Errorf("got %q, %t", password, ok)
	}
	for _, text := range []string{"", "hunter2", "{noop}", "{NOOP}x", "{ldap}hunter2", "{bcrypt}x"} {
		if password, ok := Plain(text); ok || password != "" {
			t.Errorf("%q was taken for a password", text)
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	t.Parallel()
	for want, texts := range map[error][]string{
		ErrUnknown: {"", "hunter2", "pa$$word", "$", "$money$", "{", "{x}y", "!unusable", "{ldap}hunter2", " md5$$" + md5Hex, "$wrap$enc=latin1$$wrap$enc=latin1$md5$$" + md5Hex},
		ErrAmbiguous: {
			md5Hex, md5Hex + md5Hex, key16 + "==", "pbkdf2:sha256$salt$" + filler(64), "{pbkdf2}" + filler(96),
		},
		ErrUnsupported: {
			"rqXexS6ZhobKA", "{CRYPT}rqXexS6ZhobKA", "crypt$$rqXexS6ZhobKA", "{noop}hunter2", "plain$$hunter2", "{PLAIN}hunter2",
			"$2x$10$" + bcryptBody, "$2$10$" + bcryptBody, "$y$j9T$salt$key", "$S$D" + filler(51), "$pbkdf2-whirlpool$i=1" + tail,
			"$argon2i$v=16$m=8,t=1,p=1" + tail, "argon2$argon2i$m=8,t=1,p=1" + tail, "$argon2id$v=19$m=8,t=1,p=1,data=AA" + tail,
			"$wrap$enc=utf16le$$6$salt$" + filler(86),
		},
		ErrMalformed: {
			"$2b$10$" + bcryptBody[1:], "$2b$10$" + bcryptBody + " ", "$2b$03$" + bcryptBody, "$2b$4$" + bcryptBody, "{bcrypt}hunter2",
			"$argon2id$v=19$m=8,t=0,p=1" + tail, "$argon2id$v=19$m=8,t=1,p=2" + tail, "$argon2id$v=19$m=8,t=1" + tail,
			"$argon2id$v=19$m=8,m=8,t=1,p=1" + tail, "$argon2id$v=19$m=-8,t=1,p=1" + tail, "argon2$argon2x$v=19$m=8,t=1,p=1" + tail,
			"$scrypt$n=1000,r=8,p=1" + tail, "$scrypt$n=1,r=8,p=1" + tail, "$scrypt$n=2,ln=1,r=8,p=1" + tail, "{scrypt}$e0001" + tail,
			"$pbkdf2-sha256$i=1,l=32" + tail, "$pbkdf2-sha256$0" + tail, "pbkdf2_sha256$1$salt$" + key16, "pbkdf2:sha256:1$salt$" + md5Hex,
			"AQAAAAMAAAAyAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw", "AQAAAAIAAAAy/////+Mwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw",
			"AQAAAAIAAAAAAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw", "AQAAAA",
			"$P$4" + filler(30), "$P$B" + filler(29), "$6$rounds=999$salt$" + filler(86), "$5$salt$" + filler(42), "$apr1$ninechars$" + filler(22),
			"{SHA}" + key16, "{SSHA}" + key16, "{MD5}" + filler(28), "md5$sa\x00lt$" + md5Hex, "md5$\xff$" + md5Hex, "md5$$" + md5Hex + "\n",
			"$wrap$enc=ebcdic$md5$$" + md5Hex, "$wrap$pre=" + filler(87) + "$$2b$10$" + bcryptBody,
		},
	} {
		for _, text := range texts {
			if h, err := Parse(text); !errors.Is(err, want) || h.Matches(text) {
				t.Errorf("%q: got %v, want %v", text, err, want)
			}
		}
	}
}

func TestAKeyShortEnoughToMatchByChanceIsRefused(t *testing.T) {
	t.Parallel()
	for _, start := range []string{
		"$argon2id$v=19$m=8,t=1,p=1", "$scrypt$ln=1,r=1,p=1", "{scrypt}$10101", "$pbkdf2$1", "$pbkdf2-sha512$i=1", "$fbscrypt$v=1,n=1,r=1,p=1,ss=Bw==,sk=KEY",
	} {
		for key, want := range map[string]error{key16: nil, key15: ErrMalformed, "": ErrMalformed} {
			text := strings.ReplaceAll(start+"$"+salt16+"$KEY", "KEY", key)
			if _, err := Parse(text); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", text, err, want)
			}
		}
	}
}

func TestARefusalQuotesNothing(t *testing.T) {
	t.Parallel()
	for _, secret := range []string{"zq9!zq9", "zq9zq9", "987987987987"} {
		for _, v := range vectors(t) {
			for i := range min(len(v.text), 60) {
				for _, text := range []string{v.text[:i] + secret, v.text[:i] + secret + v.text[i:]} {
					if _, err := Parse(text); err != nil && strings.Contains(err.Error(), secret[:3]) {
						t.Fatalf("%s %v", text, err)
					}
				}
			}
		}
	}
}
