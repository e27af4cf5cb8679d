package password

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
)

const passphrase = "correct horse battery staple"

func cheap(scheme string) *Hasher {
	return NewHasher(Options{Scheme: scheme, Workers: 2, Cheap: true})
}

func mustHash(t *testing.T, h *Hasher, password string) string {
	t.Helper()
	hash, err := h.Hash(t.Context(), password)
	if err != nil {
		t.Fatal(err)
	}
	return hash
}

func matches(t *testing.T, h *Hasher, password, hash string) bool {
	t.Helper()
	ok, err := h.Verify(t.Context(), password, hash)
	if err != nil {
		t.Fatal(err)
	}
	return ok
}

func TestOnlyTheRightPasswordMatches(t *testing.T) {
	for _, scheme := range []string{"argon2id", "bcrypt"} {
		h := cheap(scheme)
		hash := mustHash(t, h, passphrase)
		if !matches(t, h, passphrase, hash) || matches(t, h, passphrase+"!", hash) || matches(t, h, "", hash) {
			t.Errorf("%s does not tell the right password from wrong ones", scheme)
		}
		if hash == mustHash(t, h, passphrase) {
			t.Errorf("%s is not salted", scheme)
		}
		if h.Checks() != 3 {
			t.Errorf("%s counted %d checks, want 3", scheme, h.Checks())
		}
	}
}

func TestHashesCarryTheFullWorkFactors(t *testing.T) {
	for scheme, prefix := range map[string]string{"argon2id": "$argon2id$v=19$m=19456,t=2,p=1$", "bcrypt": "$2a$12$"} {
		if hash := mustHash(t, NewHasher(Options{Scheme: scheme}), passphrase); !strings.HasPrefix(hash, prefix) {
			t.Errorf("%s does not begin with %s", hash, prefix)
		}
	}
}

// The Argon2id hashes come from the reference C library, libargon2, and the
// bcrypt ones from libxcrypt.
func TestHashesFromOtherImplementationsMatch(t *testing.T) {
	long := strings.Repeat("x", 72) + "tail"
	for hash, password := range map[string]string{
		"$argon2id$v=19$m=19456,t=2,p=1$ZG9vcndhcmQtdmVjdG9yIQ$SLWE1v95cIThcPWakgOlOjN3da12DhG0zcYQput0x7E": passphrase,
		"$argon2id$v=19$m=64,t=3,p=2$ZG9vcndhcmQtdmVjdG9yIQ$nLMsufKtfjmYSe/eVpRUCnfjI/zRc2D2":               "Grüße aus Köln",
		"$2b$04$DoorwardVectorSalt123.84AAcw5hNsmNXSBjwv82rUwyAlseXwW":                                      passphrase,
		"$2y$04$DoorwardVectorSalt123.NR6mMrlZydelYPFeopUCijlv8XO4po.":                                      long,
	} {
		if !matches(t, cheap("argon2id"), password, hash) {
			t.Errorf("%q does not match %s", password, hash)
		}
	}
}

func TestAccentsMatchHoweverTheyAreTyped(t *testing.T) {
	const composed, decomposed = "caf\u00e9", "cafe\u0301"
	h := cheap("argon2id")
	if !matches(t, h, composed, mustHash(t, h, decomposed)) || !matches(t, h, decomposed, mustHash(t, h, composed)) {
		t.Error("the two spellings are different passwords")
	}
}

func TestLongPasswordsCountInFullUnderBcrypt(t *testing.T) {
	h := cheap("bcrypt")
	for length, prefix := range map[int]string{71: "$2a$", 72: "$argon2id$", 1024: "$argon2id$"} {
		password := strings.Repeat("x", length)
		hash := mustHash(t, h, password)
		if !strings.HasPrefix(hash, prefix) || h.Outdated(password, hash) {
			t.Errorf("%d bytes: got %s, want an up-to-date %s", length, hash, prefix)
		}
		if !matches(t, h, password, hash) || matches(t, h, password+"y", hash) {
			t.Errorf("%d bytes: the end of the password does not count", length)
		}
	}
}

func TestMissingHashIsCheckedLikeARealOneAndNeverMatches(t *testing.T) {
	for _, scheme := range []string{"argon2id", "bcrypt"} {
		h := cheap(scheme)
		if matches(t, h, "", "") || matches(t, h, strings.Repeat("x", 100), "") || h.Checks() != 2 {
			t.Errorf("%s: want two checks and no match", scheme)
		}
		if h.current.read(h.current.decoy()) == nil {
			t.Errorf("%s: the decoy is not like real hashes", scheme)
		}
	}
	// The bcrypt package would turn a malformed decoy down without any work.
	if cost, err := bcrypt.Cost([]byte(bcryptScheme(12).decoy())); cost != 12 {
		t.Errorf("bcrypt decoy: %v", err)
	}
}

func TestHashIsOutdatedWhenSchemeOrFactorsDiffer(t *testing.T) {
	hashers := []*Hasher{cheap("argon2id"), cheap("bcrypt"), NewHasher(Options{}), NewHasher(Options{Scheme: "bcrypt"})}
	for i, maker := range hashers {
		hash := mustHash(t, maker, passphrase)
		for j, judge := range hashers {
			if got := judge.Outdated(passphrase, hash); got != (i != j) {
				t.Errorf("hasher %d finds %s outdated: %t", j, hash, got)
			}
		}
	}
	if h := cheap("bcrypt"); !h.Outdated(strings.Repeat("x", 80), mustHash(t, h, "x")) {
		t.Error("a bcrypt hash of a long password is not outdated")
	}
}

func TestUnusableHashesAreErrorsAndCostNothing(t *testing.T) {
	const (
		saltAndKey = "$ZG9vcndhcmQtdmVjdG9yIQ$nLMsufKtfjmYSe/eVpRUCnfjI/zRc2D2"
		body       = "DoorwardVectorSalt123.84AAcw5hNsmNXSBjwv82rUwyAlseXwW"
	)
	h := cheap("argon2id")
	for hash, want := range map[string]error{
		passphrase:   foreign.ErrUnknown,
		"$argon2id$": foreign.ErrMalformed,
		"$argon2id$v=19$m=64,t=0,p=2" + saltAndKey:            foreign.ErrMalformed,
		"$argon2id$v=19$m=64,t=3,p=0" + saltAndKey:            foreign.ErrMalformed,
		"$argon2id$v=19$m=64,t=3,p=2$ZG9vcndhcmQtdmVjdG9yIQ$": foreign.ErrMalformed,
		"$2b$04$" + body[1:]:                                  foreign.ErrMalformed,
		"$2b$04$" + body[:9] + "!" + body[10:]:                foreign.ErrMalformed,
		"$2b$03$" + body:                                      foreign.ErrMalformed,
		"$argon2id$v=19$m=131073,t=3,p=2" + saltAndKey:        foreign.ErrTooCostly,
		"$2b$16$" + body:                                      foreign.ErrTooCostly,
	} {
		if ok, err := h.Verify(t.Context(), passphrase, hash); ok || !errors.Is(err, want) {
			t.Errorf("%s: got %t, %v; want %v", hash, ok, err, want)
		}
	}
	if h.Checks() != 0 {
		t.Errorf("%d of them were computed", h.Checks())
	}
}

func BenchmarkHash(b *testing.B) {
	for _, scheme := range []string{"argon2id", "bcrypt"} {
		b.Run(scheme, func(b *testing.B) {
			h := NewHasher(Options{Scheme: scheme})
			for b.Loop() {
				if _, err := h.Hash(b.Context(), passphrase); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
