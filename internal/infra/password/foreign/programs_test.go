package foreign

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// passwords has a short one, one whose 72nd byte is in the middle of a character,
// and one of about longest bytes.
func passwords(longest int) []string {
	return []string{`it's "plain" $1`, "a" + strings.Repeat("é", 40), "a" + strings.Repeat("🔑", longest/4-1)}
}

// wantEachLine runs a program that reads a password and prints lines hashes of it.
func wantEachLine(t *testing.T, passwords []string, lines int, program string, args ...string) {
	t.Helper()
	for _, password := range passwords {
		command := exec.CommandContext(t.Context(), program, args...)
		command.Stdin = strings.NewReader(password)
		var complaints strings.Builder
		command.Stderr = &complaints
		out, err := command.Output()
		texts := strings.Fields(string(out))
		if err != nil || len(texts) != lines {
			t.Fatalf("%s printed %d hashes, want %d: %v\n%s", program, len(texts), lines, err, &complaints)
		}
		for _, text := range texts {
			wantOnly(t, strings.TrimPrefix(text, "user:"), password)
		}
	}
}

// python returns the interpreter that Debian's packages are installed for, once it has modules.
func python(t *testing.T, modules ...string) string {
	t.Helper()
	program := testenv.Program(t, "python3", "/usr/bin/python3")
	for _, module := range modules {
		if exec.CommandContext(t.Context(), program, "-c", "import "+module).Run() == nil {
			continue
		}
		if os.Getenv("DOORWARD_TEST_REQUIRE") == "1" {
			t.Fatalf("%[1]s is missing: install the package python3-%[1]s", module)
		}
		t.Skipf("%[1]s is missing: install the package python3-%[1]s", module)
	}
	return program
}

const readPassword = "import sys\npassword = sys.stdin.buffer.read().decode()\n"

func TestDjangosHashesMatch(t *testing.T) {
	t.Parallel()
	wantEachLine(t, passwords(4096), 9, python(t, "django", "argon2", "bcrypt"), "-c", readPassword+`
from django.contrib.auth import hashers
for name in "PBKDF2 PBKDF2SHA1 Argon2 BCryptSHA256 BCrypt SHA1 MD5 UnsaltedSHA1 UnsaltedMD5".split():
    hasher = getattr(hashers, name + "PasswordHasher")()
    hasher.iterations, hasher.rounds, hasher.memory_cost = 100, 4, 64
    print(("md5$$" if name == "UnsaltedMD5" else "") + hasher.encode(password, hasher.salt()))`)
}

func TestWerkzeugsHashesMatch(t *testing.T) {
	t.Parallel()
	wantEachLine(t, passwords(4096), 7, python(t, "werkzeug"), "-c", readPassword+`
from werkzeug.security import generate_password_hash
for method in "pbkdf2:sha1:100 pbkdf2:sha256:100 pbkdf2:sha512:100 md5 sha1 sha256 sha512".split():
    print(generate_password_hash(password, method))`)
}

func TestPasslibsHashesMatch(t *testing.T) {
	t.Parallel()
	wantEachLine(t, passwords(1024), 18, python(t, "passlib", "argon2", "bcrypt"), "-c", readPassword+`
from passlib import hash as h
for scheme in [
    h.bcrypt.using(rounds=4), h.scrypt.using(rounds=4, parallelism=2), h.phpass.using(rounds=7),
    *(h.argon2.using(type=t, memory_cost=64, parallelism=3) for t in ("i", "d", "id")),
    *(s.using(rounds=1001) for s in (h.pbkdf2_sha1, h.pbkdf2_sha256, h.pbkdf2_sha512, h.sha256_crypt, h.sha512_crypt)),
    h.md5_crypt, h.apr_md5_crypt, h.ldap_md5, h.ldap_salted_md5, h.ldap_salted_sha1, h.ldap_salted_sha256, h.ldap_salted_sha512,
]:
    print(scheme.hash(password))`)
}

func TestHtpasswdsHashesMatch(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "apache2-utils", "htpasswd")
	for _, flags := range []string{"-m", "-B", "-s", "-2", "-5", "-5 -r 1500"} {
		wantEachLine(t, passwords(250), 1, program, strings.Fields("-ni "+flags+" user")...)
	}
}

func TestOpenSSLsHashesMatchWhateverTheirSalt(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "openssl", "openssl")
	for _, scheme := range []string{"-1", "-apr1", "-5", "-6"} {
		for _, salt := range []string{"s", "#=+_-*longer_than_sixteen"} {
			wantEachLine(t, passwords(250), 1, program, "passwd", scheme, "-salt", salt, "-stdin")
		}
	}
}

func TestPHPsHashesMatch(t *testing.T) {
	t.Parallel()
	wantEachLine(t, passwords(4096), 5, testenv.Program(t, "php-cli", "php"), "-r", `
$password = file_get_contents("php://stdin");
$cheap = ["cost" => 4, "memory_cost" => 64];
foreach ([PASSWORD_BCRYPT, PASSWORD_ARGON2I, PASSWORD_ARGON2ID] as $scheme) echo password_hash($password, $scheme, $cheap), "\n";
echo crypt($password, '$1$$'), "\n", crypt($password, '$6$rounds=1000$$'), "\n";`)
}

func TestWordPressPasswordsMatchTrimmedAndEscapedOrNot(t *testing.T) {
	t.Parallel()
	typed := append(passwords(4096), "  spaced\t", ` a\b 'c' `)
	wantEachLine(t, typed, 2, testenv.Program(t, "php-cli", "php"), "-r", `
$typed = file_get_contents("php://stdin");
foreach ([$typed, addslashes($typed)] as $password) {
    $digest = hash_hmac("sha384", trim($password), "wp-sha384", true);
    echo '$wp', password_hash(base64_encode($digest), PASSWORD_BCRYPT, ["cost" => 4]), "\n";
}`)
	if !mustParse(t, "$P$9IQRaTwmfeRo7ud9Fh4E2PdI0S3r.L0").Matches(" test12345\n") {
		t.Error("the password of a phpass hash was not trimmed")
	}
}
