package foreign

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/go-crypt/x/crypt"
)

func TestEachCapHoldsAtItsEdge(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ form, last, past string }{
		{"$2b$%s$" + bcryptBody, "15", "16"},
		{"bcrypt_sha256$$2b$%s$" + bcryptBody, "15", "99"},
		{"$wrap$pre=AA$$2b$%s$" + bcryptBody, "15", "16"},
		{"$wp$2y$%s$" + bcryptBody, "14", "15"},
		{"$argon2id$v=19$m=%s,t=1,p=1" + tail, "131072", "131073"},
		{"$argon2id$v=19$m=%s,t=1,p=1" + tail, "8", "4294967304"},
		{"$argon2id$v=19$m=131072,t=%s,p=1" + tail, "16", "17"},
		{"$argon2id$v=19$m=8,t=%s,p=1" + tail, "256", "257"},
		{"$argon2id$v=19$m=4096,t=1,p=%s" + tail, "64", "65"},
		{"$scrypt$ln=%s,r=8,p=1" + tail, "17", "18"},
		{"$scrypt$ln=%s,r=1,p=1" + tail, "20", "65"},
		{"$scrypt$ln=17,r=%s,p=1" + tail, "8", "9"},
		{"$scrypt$ln=17,r=8,p=%s" + tail, "4", "5"},
		{"$scrypt$ln=1,r=1,p=%s" + tail, "1024", "1025"},
		{"$scrypt$n=%[1]s,r=%[1]s,p=%[1]s" + tail, "2", "18446744073709551616"},
		{"{scrypt}$%s0801" + tail, "11", "12"},
		{"scrypt:%s:8:1$salt$" + filler(128), "131072", "262144"},
		{"$fbscrypt$v=1,n=%s,r=8,p=1,ss=Bw==,sk=" + key16 + tail, "17", "18"},
		{"$pbkdf2-sha256$i=%s" + tail, "6000000", "6000001"},
		{"$pbkdf2-sha512$%s" + tail, "2500000", "2500001"},
		{"$pbkdf2-ripemd160$%s" + tail, "1200000", "1200001"},
		{"$pbkdf2-sha1$i=%s,l=64$salt$" + filler(86), "1500000", "1500001"},
		{"pbkdf2_sha256$%s$salt$" + filler(43), "6000000", "18446744073709551617"},
		{"AQAAAAI%sAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw", "AJiWg", "AJiWh"},
		{"$6$rounds=%s$salt$" + filler(86), "1048576", "1048577"},
		{"$P$%s" + filler(30), "I", "J"},
		{"$H$%s" + filler(30), "5", "z"},
	} {
		mustParse(t, fmt.Sprintf(c.form, c.last))
		text := fmt.Sprintf(c.form, c.past)
		if _, err := Parse(text); !errors.Is(err, ErrTooCostly) || !strings.Contains(err.Error(), "at most") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestATextMayHave1024Bytes(t *testing.T) {
	t.Parallel()
	mustParse(t, "md5$"+filler(987)+"$"+md5Hex)
	if _, err := Parse("md5$" + filler(988) + "$" + md5Hex); !errors.Is(err, ErrMalformed) {
		t.Errorf("got %v", err)
	}
}

func TestAPasswordMayHave4096Bytes(t *testing.T) {
	t.Parallel()
	for size, want := range map[int]bool{4096: true, 4097: false} {
		password := filler(size)
		if mustParse(t, fmt.Sprintf("sha256$$%x", sha256.Sum256([]byte(password)))).Matches(password) != want {
			t.Errorf("%d bytes: want %t", size, want)
		}
	}
}

func TestManyRoundsAreNotSpentOnAVeryLongPassword(t *testing.T) {
	t.Parallel()
	if !affordable(1<<20, make([]byte, 512)) || affordable(1<<20, make([]byte, 513)) || !affordable(1<<17, make([]byte, 4096)) {
		t.Error("the edge has moved")
	}
	password := filler(2049)
	for _, text := range []string{
		"$5$rounds=262144$salt$" + string(crypt.KeySHACrypt(sha256.New, []byte(password), []byte("salt"), 1<<18)),
		"$H$Gsaltsalt" + string(phpass([]byte(password), []byte("saltsalt"), 1<<18)),
	} {
		if mustParse(t, text).Matches(password) {
			t.Errorf("%s was checked", text)
		}
	}
}

func TestUsualSettingsPassAndTheCostlyOnesAreHeavy(t *testing.T) {
	t.Parallel()
	for text, heavy := range map[string]bool{
		"$2b$12$" + bcryptBody:                            false,
		"$2b$13$" + bcryptBody:                            true,
		"bcrypt_sha256$$2b$13$" + bcryptBody:              true,
		"$wp$2y$10$" + bcryptBody:                         false,
		"$argon2id$v=19$m=7168,t=5,p=1" + tail:            false,
		"$argon2id$v=19$m=32768,t=8,p=1" + tail:           false,
		"$argon2id$v=19$m=32768,t=9,p=1" + tail:           true,
		"$argon2id$v=19$m=32769,t=1,p=1" + tail:           true,
		"argon2$argon2id$v=19$m=102400,t=2,p=8" + tail:    true,
		"scrypt:32768:8:1$salt$" + filler(128):            false,
		"scrypt$16384$salt$8$5$" + filler(86):             true,
		"{scrypt@SpringSecurity_v5_8}$100801" + tail:      true,
		"pbkdf2:sha256:600000$salt$" + filler(64):         false,
		"pbkdf2_sha256$1500000$salt$" + filler(43):        true,
		"$pbkdf2-sha1$i=1300000,l=64$salt$" + filler(86):  true,
		"$pbkdf2-sha512$i=210000,l=64$salt$" + filler(86): false,
		"$6$salt$" + filler(86):                           false,
		"$6$rounds=656000$salt$" + filler(86):             true,
		"$P$B" + filler(30):                               false,
		"$P$H" + filler(30):                               true,
		"$wrap$enc=latin1$$2b$13$" + bcryptBody:           true,
		"$fbscrypt$v=1,n=14,r=8,p=1,sk=" + key16 + tail:   false,
		"$fbscrypt$v=1,n=16,r=8,p=1,sk=" + key16 + tail:   true,
	} {
		if mustParse(t, text).Heavy() != heavy {
			t.Errorf("%s: want heavy to be %t", text, heavy)
		}
	}
}
