package jwt

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type named struct{ Name string }

func keyWithID(id string) keys.SigningKey {
	key := keys.SharedKey(jose.HS256, []byte(strings.Repeat(id, 32)))
	key.ID = id
	return key
}

func TestARememberedTokenPassesOnlyAsItIsAndWhileItsKeyIsAccepted(t *testing.T) {
	ours, other := keyWithID("a"), keyWithID("b")
	v := NewVerifier[named](Access)
	issued, err := v.Sign(ours, named{"ann"})
	testenv.Must(t, err)
	seen, err := Sign(ours, Access, named{"bob"})
	testenv.Must(t, err)
	for token, name := range map[string]string{issued: "ann", seen: "bob"} {
		for range 2 {
			if got := v.Verify(token, []keys.SigningKey{other, ours}); got == nil || got.Name != name {
				t.Errorf("got %v, want %s", got, name)
			}
			if v.Verify(token, []keys.SigningKey{other}) != nil || v.Verify(token, nil) != nil {
				t.Errorf("%s passes without the key", name)
			}
		}
	}
	a, b := strings.Split(issued, "."), strings.Split(seen, ".")
	ofAnotherKind, err := Sign(ours, "refresh+jwt", named{"ann"})
	testenv.Must(t, err)
	for _, token := range []string{a[0] + "." + b[1] + "." + a[2], issued + "A", a[0] + "." + a[1] + ".", "", ofAnotherKind} {
		if v.Verify(token, []keys.SigningKey{ours}) != nil {
			t.Errorf("%q passes", token)
		}
	}
}

func TestClaimsThatWereForgottenAreReadAgain(t *testing.T) {
	key, v := keyWithID("a"), NewVerifier[named](Access)
	tokens := make([]string, 2*knownClaims)
	for i := range tokens {
		tokens[i], _ = v.Sign(key, named{fmt.Sprint(i)})
	}
	// With the secret gone, only a token that is known can pass.
	key.Public = nil
	for range 2 {
		for i, token := range tokens {
			if got := v.Verify(token, []keys.SigningKey{key}); got == nil || got.Name != fmt.Sprint(i) {
				t.Fatalf("token %d gives %v", i, got)
			}
		}
	}
}
