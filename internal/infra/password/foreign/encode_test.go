package foreign

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// From the README of firebase/scrypt.
const (
	firebaseKey  = "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA=="
	firebaseSalt = "42xEC+ixf3L2lw=="
	firebaseHash = "lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ=="
)

func TestFirebaseHashesBecomeSupabasesFormFromEitherAlphabet(t *testing.T) {
	t.Parallel()
	project := FirebaseProject{firebaseKey, "Bw==", 8, 14}
	testenv.Must(t, project.Check())
	urlSafe := strings.NewReplacer("+", "-", "/", "_", "=", "").Replace
	want := "$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw==,sk=" + firebaseKey + "$" + firebaseSalt + "$" + firebaseHash
	for salt, hash := range map[string]string{firebaseSalt: firebaseHash, urlSafe(firebaseSalt): urlSafe(firebaseHash)} {
		if text, err := project.Encode(salt, hash); text != want {
			t.Errorf("got %s, %v", text, err)
		}
	}
	for cause, parts := range map[string][2]string{
		"withheld": {"", "UkVEQUNURUQ="}, "no salt": {"", firebaseHash}, "signer key": {firebaseSalt, key16}, "base64": {"$", firebaseHash},
	} {
		if _, err := project.Encode(parts[0], parts[1]); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestImpossibleFirebaseParametersAreNamed(t *testing.T) {
	t.Parallel()
	for project, cause := range map[FirebaseProject]string{
		{"", "Bw==", 8, 14}:             "signer key",
		{firebaseKey + "!", "Bw", 8, 8}: "signer key",
		{firebaseKey, "", 8, 14}:        "salt separator",
		{firebaseKey, "Bw==", 0, 14}:    "positive",
		{firebaseKey, "Bw==", 8, -1}:    "positive",
		{firebaseKey, "Bw==", 8, 16384}: "at most",
	} {
		if err := project.Check(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func keycloakArgon2(change, to string) Keycloak {
	parameters := map[string][]string{"type": {"id"}, "version": {"1.3"}, "memory": {"32"}, "parallelism": {"2"}, "hashLength": {"32"}}
	parameters[change] = strings.Fields(to)
	return Keycloak{"argon2", 3, "SFVpOWJ0eXhjRzVkdGN1RQ==", "RXnb8rh7LaDcn07xsssqqulZYXOM/EUCEFMVcAcyYVk=", parameters}
}

func TestKeycloakCredentialsKeepTheirPasswords(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		password   string
		credential Keycloak
	}{
		{"admin", Keycloak{"pbkdf2-sha256", 27500, "1/qNkZ5kr77jOMOBPBogGw==", "4pf9K2jWSCcHC+CwsZP/qidN5pSmDUe6AX6wBerSGdBVKkExay8MWKx+EKmaaObZW6FVsD8vdW/ZsyUFD9gJ1Q==", nil}},
		{"admin", Keycloak{"pbkdf2-sha256", 27500, "1/qNkZ5kr77jOMOBPBogGw==", "4pf9K2jWSCcHC+CwsZP/qidN5pSmDUe6AX6wBerSGdA=", nil}},
		// From RFC 6070.
		{"password", Keycloak{"pbkdf2", 4096, "c2FsdA==", "SwB5AbdlSJq+rUnZJvch0GWkKcE=", nil}},
		{"shh", Keycloak{"pbkdf2-sha512", 100000, "KNyFsA2rWoE=", "I2CQGI9H0JxdDf3kERRI97kPCGxh0KWBIV3MxyaS191gDGfzVBGyS4BibhgqWQ0/ails8mHuU9ckASxHOOq58w==", nil}},
		{"test", keycloakArgon2("type", "id")},
		{"hello", Keycloak{Algorithm: "bcrypt", Value: "$2b$10$" + bcryptBody}},
	} {
		text, err := c.credential.Encode()
		testenv.Must(t, err)
		wantOnly(t, text, c.password)
	}
}

func TestFaultyKeycloakCredentialsAreRefused(t *testing.T) {
	t.Parallel()
	for want, credentials := range map[error][]Keycloak{
		ErrAmbiguous:   {{}, keycloakArgon2("memory", "")},
		ErrUnsupported: {{Algorithm: "md5"}, keycloakArgon2("version", "1.0")},
		ErrTooCostly:   {{"pbkdf2", 1 << 30, salt16, key16, nil}, keycloakArgon2("memory", "262144")},
		ErrMalformed: {
			{"pbkdf2", -1, salt16, key16, nil}, {"pbkdf2", 1, "", key16, nil}, {"pbkdf2", 1, salt16, "", nil},
			{Algorithm: "bcrypt", Value: "md5$$" + md5Hex}, keycloakArgon2("hashLength", "16"),
		},
	} {
		for _, credential := range credentials {
			if text, err := credential.Encode(); !errors.Is(err, want) || text != "" {
				t.Errorf("%v: got %v, want %v", credential, err, want)
			}
		}
	}
}

func encodeAuth0(t *testing.T, object string) (string, error) {
	t.Helper()
	var a Auth0
	testenv.Must(t, json.Unmarshal([]byte(object), &a))
	return a.Encode()
}

// The hashes are those of Auth0's documentation. The texts are stored, and must not change.
func TestAuth0ObjectsBecomeTheseTexts(t *testing.T) {
	t.Parallel()
	const (
		saltedMD5 = "md5$$67a1e09bb1f83f5007dc119c14d663aa"
		pbkdf2    = "$KNyFsA2rWoE$I2CQGI9H0JxdDf3kERRI97kPCGxh0KWBIV3MxyaS191gDGfzVBGyS4BibhgqWQ0/ails8mHuU9ckASxHOOq58w"
	)
	for _, c := range []struct{ password, object, want string }{
		{"password", `{"algorithm":"md5","hash":{"value":"67A1E09BB1F83F5007DC119C14D663AA","encoding":"hex"},"salt":{"value":"salt"}}`, "$wrap$pre=c2FsdA$" + saltedMD5},
		{"salt", `{"algorithm":"md5","hash":{"value":"Z6Hgm7H4P1AH3BGcFNZjqg","encoding":"base64"},"salt":{"value":"cGFzc3dvcmQ=","encoding":"base64","position":"suffix"}}`, "$wrap$post=cGFzc3dvcmQ$" + saltedMD5},
		{"pass", `{"algorithm":"md5","hash":"67a1e09bb1f83f5007dc119c14d663aa","encoding":"hex","salt_prefix":"salt","salt_suffix":"word"}`, "$wrap$pre=c2FsdA,post=d29yZA$" + saltedMD5},
		{"password", `{"algorithm":"md4","hash":{"value":"8846F7EAEE8FB117AD06BDD830B7586C"},"password":{"encoding":"ucs2"}}`, "$wrap$enc=utf16le$md4$$8846f7eaee8fb117ad06bdd830b7586c"},
		{"test", `{"algorithm":"hmac","hash":{"value":"cg7f42jH39_2EaAU4wNd4s2lKIk=","encoding":"base64","digest":"sha1","key":{"value":"736868","encoding":"hex"}}}`, "$hmac-sha1$c2ho$cg7f42jH39/2EaAU4wNd4s2lKIk"},
		{"hello", `{"algorithm":"bcrypt","hash":"$2b$10$` + bcryptBody + `"}`, "$2b$10$" + bcryptBody},
		{"llo", `{"algorithm":"bcrypt","hash":{"value":"$2b$10$` + bcryptBody + `"},"salt":{"value":"6865","encoding":"hex"}}`, "$wrap$pre=aGU$$2b$10$" + bcryptBody},
		{"myPassword", `{"algorithm":"ldap","hash":{"value":"{SHA}VBPuJHI7uixaa6LQGWx4s+5GKNE="},"password":{"encoding":"ascii"}}`, "$wrap$enc=latin1${SHA}VBPuJHI7uixaa6LQGWx4s+5GKNE="},
		{"secret", `{"algorithm":"argon2","hash":{"value":"$argon2i$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$YC9+jJCrQhs5R6db7LlN8Q"}}`, "$argon2i$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$YC9+jJCrQhs5R6db7LlN8Q"},
		{"shh", `{"algorithm":"pbkdf2","hash":{"value":"$pbkdf2-RSA-SHA512` + pbkdf2 + `"}}`, "$pbkdf2-sha512$i=100000,l=64" + pbkdf2},
		{"shh", `{"algorithm":"pbkdf2","hash":{"value":"$pbkdf2-sha512WithRSAEncryption$l=64` + pbkdf2 + `"}}`, "$pbkdf2-sha512$i=100000,l=64" + pbkdf2},
		{"password", `{"algorithm":"scrypt","hash":{"value":"097f6197e1b41538f723e32aa7a68e8d76227d8e432ce5faa4882a913032db29","encoding":"hex"},"salt":{"value":"abc123"},"keylen":32,"cost":4096}`, "$scrypt$n=4096,r=8,p=1$YWJjMTIz$CX9hl+G0FTj3I+Mqp6aOjXYifY5DLOX6pIgqkTAy2yk"},
	} {
		text, err := encodeAuth0(t, c.object)
		if text != c.want {
			t.Fatalf("%s: got %s, %v", c.object, text, err)
		}
		wantOnly(t, text, c.password)
	}
}

func TestFaultyAuth0ObjectsAreRefusedWithoutBeingQuoted(t *testing.T) {
	t.Parallel()
	const hash = `"hash":"` + md5Hex + `"`
	for want, objects := range map[error][]string{
		ErrAmbiguous: {`{` + hash + `}`, `{"algorithm":"md5",` + hash + `,"salt":{"value":"zq9"},"salt_prefix":"zq9"}`},
		ErrUnsupported: {
			`{"algorithm":"zq9",` + hash + `}`,
			`{"algorithm":"hmac","hash":{"value":"zq9","digest":"whirlpool","key":{"value":"zq9"}}}`,
		},
		ErrTooCostly: {`{"algorithm":"scrypt",` + hash + `,"keylen":16,"cost":1073741824}`},
		ErrMalformed: {
			`{"algorithm":"md5"}`, `{"algorithm":"sha1",` + hash + `}`, `{"algorithm":"md5",` + hash + `,"encoding":"zq9"}`,
			`{"algorithm":"md5",` + hash + `,"salt":{"value":"zq9","position":"zq9"}}`, `{"algorithm":"md5",` + hash + `,"password":{"encoding":"zq9"}}`,
			`{"algorithm":"hmac","hash":{"value":"` + md5Hex + `","digest":"md5"}}`, `{"algorithm":"scrypt",` + hash + `}`,
			`{"algorithm":"scrypt",` + hash + `,"keylen":16,"blockSize":-1}`, `{"algorithm":"bcrypt","hash":"md5$$` + md5Hex + `"}`,
			`{"algorithm":"pbkdf2","hash":"zq9"}`, `{"algorithm":"argon2","hash":"zq9"}`,
			`{"algorithm":"ldap","hash":"{MD5}` + key16 + `","salt":{"value":"zq9"}}`,
		},
	} {
		for _, object := range objects {
			if _, err := encodeAuth0(t, object); !errors.Is(err, want) || strings.Contains(err.Error(), "zq9") {
				t.Errorf("%s: got %v, want %v", object, err, want)
			}
		}
	}
}

func TestABareDigestIsTakenOnceItsAlgorithmIsNamed(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]string{
		{"md5", md5Hex}, {"MD5", strings.ToUpper(md5Hex)}, {"sha1", "W6ph5Mm5Pz8GgiULbPgzG37mj9g="}, {"SHA-256", "XohImNooBHFR0OVvjcYpJ3NgPQ1qq73WKhHvch0VQtg"},
	} {
		text, err := Bare(c[0], c[1])
		testenv.Must(t, err)
		wantOnly(t, text, "password")
	}
	for algorithm, want := range map[string]error{"sha1": ErrMalformed, "sha512": ErrMalformed, "crc32": ErrUnsupported} {
		if _, err := Bare(algorithm, md5Hex); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", algorithm, err, want)
		}
	}
}
