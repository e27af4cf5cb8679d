package interop_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// The one case of the Config plan. The server is reached as from a proxy that has ended TLS.
func TestOIDCCDiscoveryEndpointVerificationFindsWhatIsRequired(t *testing.T) {
	const issuer = "https://login.example.com"
	s := start(t, Settings{"PUBLIC_URL": issuer, "OAUTH_REGISTRATION": "true"})
	s.AddClient(client.Change{})
	r := s.Client().Get("/.well-known/openid-configuration").Want(200).WantField("issuer", issuer)
	wantJSON(t, r)
	metadata := gjson.Parse(r.Body)

	for name := range strings.FieldsSeq("authorization_endpoint token_endpoint userinfo_endpoint registration_endpoint jwks_uri") {
		equal(t, name+" is there", metadata.Get(name).Exists(), true)
	}
	for name, value := range metadata.Map() {
		if strings.HasSuffix(name, "_endpoint") || name == "jwks_uri" {
			equal(t, name+" is https", strings.HasPrefix(value.Str, issuer+"/"), true)
		} else if strings.HasSuffix(name, "_supported") {
			equal(t, name+" is a flag or a list with something in it", value.IsBool() || value.IsArray() && len(value.Array()) > 0, true)
		}
	}
	for name, value := range map[string]string{
		"response_types": "code", "response_modes": "form_post", "subject_types": "public", "id_token_signing_alg_values": "RS256", "scopes": "openid",
		"claims": "sub", "grant_types": "authorization_code", "token_endpoint_auth_methods": byBasic, "code_challenge_methods": "S256",
	} {
		equal(t, name+" has "+value, lists(metadata.Get(name+"_supported"), value), true)
	}

	var set jose.JSONWebKeySet
	testenv.Must(t, json.Unmarshal([]byte(s.Client().Get(strings.TrimPrefix(metadata.Get("jwks_uri").Str, issuer)).Want(200).Body), &set))
	algorithms := map[string]bool{}
	for _, key := range set.Keys {
		equal(t, "a key is valid, public and named", key.Valid() && key.IsPublic() && key.KeyID != "", true)
		equal(t, "keys named "+key.KeyID, len(set.Key(key.KeyID)), 1)
		algorithms[key.Algorithm] = true
	}
	equal(t, "a key is for RS256", algorithms["RS256"], true)
}
