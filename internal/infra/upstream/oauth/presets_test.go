package oauth_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const otherDirectory = "99999999-2222-4333-8444-555555555555"

func TestPresetsKnowTheirProvidersAddresses(t *testing.T) {
	for typ, base := range map[oauth.Type]string{
		oauth.Google: "https://accounts.google.com", oauth.GitHub: "https://github.com", oauth.GitLab: "https://gitlab.com",
		oauth.Microsoft: "https://login.microsoftonline.com", oauth.Apple: "https://appleid.apple.com",
	} {
		r := start(t, typ).at(base)
		same(t, strings.TrimSuffix(r.signIn().Issuer, "/"+oauthtest.Directory+"/v2.0"), base)
		same(t, r.Requests("/api/v3/user"), 0)
	}
}

func TestBothSpellingsOfAnIssuerAreOneAndOnlyAtItsOwnAddress(t *testing.T) {
	for typ, names := range map[oauth.Type][2]string{
		oauth.Google: {"https://accounts.google.com", "accounts.google.com"},
		oauth.Apple:  {"https://appleid.apple.com", "https://account.apple.com"},
	} {
		for _, name := range names {
			r := start(t, typ)
			r.AlterToken(change(object{"iss": name}))
			r.refuses(upstream.WrongIssuer)
			r.AlterDiscovery(change(object{"issuer": names[1]}))
			same(t, r.at(names[0]).signIn().Issuer, names[0])
		}
	}
}

func TestGoogleLetsInOnlyTheHostedDomainsByTheClaim(t *testing.T) {
	r := start(t, oauth.Google)
	r.config.HostedDomains = []string{"", "Example.com"}
	r.signIn()
	same(t, r.with(object{"hd": "other.example"}).refuses(upstream.NotAllowed).Claims.First("hd"), "other.example")
	r.with(object{"hd": nil}).refuses(upstream.NotAllowed)
}

func TestMicrosoftLetsInOnlyTheConnectionsDirectories(t *testing.T) {
	const home, personal = oauthtest.Directory, oauthtest.PersonalDirectory
	for _, c := range []struct {
		directory string
		allowed   []string
		tenant    string
		cause     upstream.Cause
	}{
		{"", nil, otherDirectory, ""},
		{"common", nil, personal, ""},
		{"common", nil, "{tenantid}", upstream.WrongIssuer},
		{"common", []string{strings.ToUpper(personal)}, personal, ""},
		{"common", []string{home}, otherDirectory, upstream.NotAllowed},
		{"organizations", nil, home, ""},
		{"organizations", nil, personal, upstream.NotAllowed},
		{"consumers", nil, personal, ""},
		{"consumers", nil, home, upstream.WrongIssuer},
		{home, nil, home, ""},
		{home, nil, otherDirectory, upstream.WrongIssuer},
		{oauthtest.DirectoryDomain, nil, home, ""},
		{oauthtest.DirectoryDomain, nil, otherDirectory, upstream.WrongIssuer},
	} {
		r := start(t, oauth.Microsoft).with(object{"tid": c.tenant})
		r.config.Directory, r.config.AllowedDirectories = c.directory, c.allowed
		if c.cause == "" {
			same(t, r.signIn().Issuer, r.URL+"/"+c.tenant+"/v2.0")
		} else {
			r.refuses(c.cause)
		}
	}
}

func TestConnectionToOneDirectoryRefusesADocumentForOthers(t *testing.T) {
	for _, tenant := range []string{"{tenantid}", otherDirectory} {
		r := start(t, oauth.Microsoft)
		r.config.Directory = oauthtest.Directory
		r.AlterDiscovery(change(object{"issuer": r.URL + "/" + tenant + "/v2.0"}))
		r.cannotBegin(upstream.WrongIssuer)
	}
}

func TestMicrosoftsTokenMustAgreeWithItsDirectoryAndItsKey(t *testing.T) {
	r := start(t, oauth.Microsoft)
	r.AlterToken(change(object{"tid": otherDirectory}))
	r.refuses(upstream.WrongIssuer, "tid")

	r, key := start(t, oauth.Microsoft), newECKey(t)
	point, err := key.PublicKey.Bytes()
	testenv.Must(t, err)
	encode, now := base64.RawURLEncoding.EncodeToString, r.clock.Now().Unix()
	r.publishes(object{"kty": "EC", "crv": "P-256", "x": encode(point[1:33]), "y": encode(point[33:]), "issuer": r.URL + "/" + oauthtest.PersonalDirectory + "/v2.0"})
	r.answersJSON(r.Paths().Token, object{"id_token": oauthtest.Sign(jose.ES256, jose.JSONWebKey{Key: key}, object{
		"iss": r.URL + "/" + otherDirectory + "/v2.0", "tid": otherDirectory, "aud": oauthtest.ClientID, "iat": now, "exp": now + 60, "nonce": r.attempt.Nonce,
	})})
	r.refuses(upstream.WrongSignature, "its key signs for")
}

func TestMicrosoftMayGiveNoAddressAndNoListOfGroups(t *testing.T) {
	got := start(t, oauth.Microsoft).with(object{"email": nil, "_claim_names": object{"groups": "src1"}}).signIn()
	same(t, []any{got.Email, len(got.Groups), got.Claims.First("_claim_names.groups")}, []any{"", 0, "src1"})
}

func TestMicrosoftWithoutTheProfileScopeSaysWhatIsMissing(t *testing.T) {
	r := start(t, oauth.Microsoft)
	r.config.Scopes = []string{"email"}
	r.refuses(upstream.Misconfigured, "oid", "scopes")
}

func TestGitHubsAddressIsThePrimaryVerifiedOne(t *testing.T) {
	r := start(t, oauth.GitHub)
	for want, verified := range map[string]bool{"primary@example.com": true, "": false} {
		got := r.with(object{"name": nil, "emails": []object{
			{"email": "second@example.com", "primary": false, "verified": true},
			{"email": "primary@example.com", "primary": true, "verified": verified},
		}}).signIn()
		same(t, []any{got.Email, got.Assurance == upstream.Verified, got.Name}, []any{want, verified, "ada"})
	}
}

func TestGitHubThatWithholdsAddressesGivesNoneButAnOutageIsAFailure(t *testing.T) {
	r := start(t, oauth.GitHub)
	r.config.Scopes = []string{"read:user"}
	same(t, r.signIn().Email, "")
	r.answers(r.Paths().Emails, http.StatusForbidden, "{}")
	same(t, r.signIn().Email, "")
	r.answers(r.Paths().Emails, http.StatusBadGateway, "")
	r.refuses(upstream.Unreachable, "addresses")
}

func TestApplesUnsignedFieldGivesANameAndNothingElse(t *testing.T) {
	r := start(t, oauth.Apple)
	same(t, r.signIn().Name, "Ada Lovelace")
	same(t, r.signIn().Name, "")
	r.with(object{"email": nil})
	for field, name := range map[string]string{`{"name":{"firstName":" Eve\u0000\nL"},"email":"eve@example.com"}`: "Eve L", "{": ""} {
		answer := r.visit()
		answer.Set("user", field)
		got, err := r.finish(answer)
		same(t, []any{got.Name, got.Email, err}, []any{name, "", nil})
	}
}

func TestApplesSecretIsMadeAnewUnlessItIsReadyMade(t *testing.T) {
	r := start(t, oauth.Apple)
	r.signIn()
	r.clock.Advance(400 * 24 * time.Hour)
	r.signIn()

	expiry := r.clock.Now().Add(time.Hour)
	r.config.PrivateKey, r.config.ClientSecret = "", r.AppleSecret(expiry)
	r.signIn()
	r.clock.Advance(time.Hour)
	r.cannotBegin(upstream.Misconfigured, "expired at "+expiry.UTC().Format(time.RFC3339), "private key")
	r.config.ClientSecret = oauthtest.ClientSecret
	r.cannotBegin(upstream.Misconfigured, "ES256")
}

func TestApplesKeySurvivesPasting(t *testing.T) {
	key := oauthtest.ApplePrivateKey()
	for _, lineBreak := range []string{"\n", "\r\n", `\n`, `\r\n`, `\\n`, " ", ""} {
		testenv.Must(t, oauth.CheckApplePrivateKey(`"`+strings.ReplaceAll(key, "\n", lineBreak)+`"`))
	}
	_, ed, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(ed)
	testenv.Must(t, err)
	for text, says := range map[string]string{"": "must be the whole", key[:100]: "must be the whole", base64.StdEncoding.EncodeToString(der): "must be a P-256"} {
		if err := oauth.CheckApplePrivateKey(text); err == nil || !strings.HasPrefix(err.Error(), says) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
