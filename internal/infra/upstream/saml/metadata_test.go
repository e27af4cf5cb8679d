package saml_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"math/big"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestKeyLastsTenYearsAndSurvivesStorage(t *testing.T) {
	stored, err := json.Marshal(samltest.Key(100)) //nolint:gosec // storing it is what is tested
	testenv.Must(t, err)
	var key saml.Key
	testenv.Must(t, json.Unmarshal(stored, &key))
	fingerprint, notAfter := key.Describe()
	if !regexp.MustCompile(`^([0-9A-F]{2}:){31}[0-9A-F]{2}$`).MatchString(fingerprint) || notAfter.Before(time.Now().AddDate(10, 0, -1)) {
		t.Errorf("got %s until %s", fingerprint, notAfter)
	}
	if !regexp.MustCompile(`^{"privateKey":".+","certificate":".+"}$`).Match(stored) {
		t.Error("the stored names have changed")
	}
}

func TestOwnMetadataListsEveryKeyAndNeverLapses(t *testing.T) {
	cfg := ourConfig()
	cfg.Keys = append(cfg.Keys, samltest.Key(101))
	metadata := string(ownMetadata(t, cfg))
	for text, want := range map[string]int{
		`use="signing"`: 2, `use="encryption"`: 2, `AuthnRequestsSigned="true"`: 1, `WantAssertionsSigned="true"`: 1,
		"<AssertionConsumerService ": 1, "<SingleLogoutService ": 2, "validUntil": 0, "NameIDFormat": 0, "Artifact": 0,
	} {
		if got := strings.Count(metadata, text); got != want {
			t.Errorf("%s is there %d times:\n%s", text, got, metadata)
		}
	}
}

func entities(members ...string) string {
	return `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">` +
		regexp.MustCompile(`<\?xml.*?\?>`).ReplaceAllString(strings.Join(members, ""), "") + `</EntitiesDescriptor>`
}

func TestUploadIsReadInTheFormsThatPeopleHave(t *testing.T) {
	w := newWorld(t, options{})
	w.idp.Roll()
	plain := w.idp.Metadata()
	want, err := w.client.Provider(t.Context(), w.cfg)
	testenv.Must(t, err)
	if first, _ := samltest.Key(0).Describe(); want.EntityID != w.idp.EntityID || len(want.Certificates) != 2 || want.Certificates[0].Fingerprint != first {
		t.Fatalf("got %+v", want)
	}
	declared := strings.Replace(plain, "UTF-8", "utf-16", 1)
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(declared)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(declared)
	for name, upload := range map[string]string{
		"byte order mark":       "\uFEFF" + plain,
		"pasted":                "\n  " + declared,
		"UTF-16":                little,
		"UTF-16, unmarked":      big,
		"among other entities":  entities(string(ownMetadata(t, w.cfg)), entities(plain)),
		"indented certificates": strings.ReplaceAll(plain, "MII", "\n\t MII\n\t "),
	} {
		if got, err := saml.CheckMetadata(upload); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v and %v", name, got, err)
		}
	}
}

func TestUnusableMetadataSaysWhatIsWrong(t *testing.T) {
	w := newWorld(t, options{})
	plain := w.idp.Metadata()
	swap := func(pattern, with string) string { return regexp.MustCompile(pattern).ReplaceAllString(plain, with) }
	for _, c := range []struct{ upload, word string }{
		{"", "well-formed"},
		{swap(`\?>`, "?><!DOCTYPE a>"), "DTD"},
		{plain + strings.Repeat(" ", saml.MaxMetadataSize), "512 KiB"},
		{string(ownMetadata(t, w.cfg)), "no SAML 2.0 identity provider"},
		{entities(plain, plain), "2 identity providers"},
		{swap(`entityID="[^"]*"`, ""), "entityID"},
		{swap(`entityID`, `validUntil="soon" entityID`), "validUntil"},
		{swap(`"signing"`, `"encryption"`), "no signing certificate"},
		{swap(`MII`, "AAA"), "no signing certificate"},
		{swap(`HTTP-(POST|Redirect)`, "SOAP"), "no SingleSignOnService"},
		{swap(`127.0.0.1`, "idp.example.com"), "https"},
		{swap(`ResponseLocation="[^"]*"`, `ResponseLocation="javascript://localhost/"`), "https"},
	} {
		if _, err := saml.CheckMetadata(c.upload); err == nil || !strings.Contains(err.Error(), c.word) {
			t.Errorf("wanted %q, and got %v", c.word, err)
		}
		_, err := w.client.Provider(t.Context(), saml.Config{Metadata: c.upload})
		refused(t, err, upstream.Misconfigured, c.word)
	}
}

func TestMetadataIsFetchedInTheClearOnlyFromAListedNetwork(t *testing.T) {
	w := newWorld(t, options{})
	_, err := saml.NewClient(outbound.NewGuardedClient(nil), w.clock.Now).Provider(t.Context(), w.cfg)
	refused(t, err, upstream.Unreachable, "OUTBOUND_ALLOW")

	// The name stands for one on a private network, and is never resolved.
	guard := outbound.NewGuarded([]netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")})
	mock, err := url.Parse(w.idp.MetadataURL)
	testenv.Must(t, err)
	w.cfg.MetadataURL = "http://idp.invalid" + mock.RequestURI()
	testenv.Must(t, guard.CheckURL(w.cfg.MetadataURL))
	_, err = saml.NewClient(&http.Client{Transport: rerouted{mock, guard.Client.Transport}}, w.clock.Now).Provider(t.Context(), w.cfg)
	testenv.Must(t, err)
}

type rerouted struct {
	to   *url.URL
	next http.RoundTripper
}

func (r rerouted) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.URL = r.to
	return r.next.RoundTrip(request)
}

func TestSigningCertificateIsOfABoundedSize(t *testing.T) {
	plain := newWorld(t, options{}).idp.Metadata()
	_, issuer, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	for _, c := range []struct {
		bits, padding int
		usable        bool
	}{{2047, 0, false}, {2048, 0, true}, {8192, 0, true}, {8193, 0, false}, {2048, 8 << 10, false}} {
		template := &x509.Certificate{DNSNames: []string{"a" + strings.Repeat("a", c.padding)}}
		key := &rsa.PublicKey{N: new(big.Int).SetBit(big.NewInt(1), c.bits-1, 1), E: 65537}
		der, err := x509.CreateCertificate(rand.Reader, template, template, key, issuer)
		testenv.Must(t, err)
		_, err = saml.CheckMetadata(regexp.MustCompile(`>MII[^<]*`).ReplaceAllString(plain, ">"+encode(string(der))))
		if (err == nil) != c.usable || err != nil && !strings.Contains(err.Error(), "2048 to 8192 bits") {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestEverySigningCertificateIsTrustedWhateverItsDates(t *testing.T) {
	for _, unnamed := range []bool{false, true} {
		w := newWorld(t, options{NoKeyInfo: unnamed, ValidUntil: time.Now()})
		w.clock.Advance(11 * 365 * 24 * time.Hour)
		w.cfg.MetadataURL, w.cfg.Metadata = "", w.idp.Metadata()
		byOld, requestID := w.respond()
		w.idp.Roll()
		_, err := w.signIn()
		refused(t, err, upstream.WrongSignature)

		w.cfg.Metadata = w.idp.Metadata()
		w.mustSignIn()
		_, err = w.finish(byOld, requestID)
		testenv.Must(t, err)
	}
}

func TestNewCertificateIsFetchedAsSoonAsItSigns(t *testing.T) {
	for _, o := range []options{{}, {NoKeyInfo: true}, {Encrypt: true}, {Sign: samltest.Both, Encrypt: true}} {
		w := newWorld(t, o)
		w.mustSignIn()
		w.clock.Advance(time.Minute)
		w.idp.Roll()
		w.mustSignIn()

		w.idp.Set(options{WrongKey: true})
		_, err := w.signIn()
		refused(t, err, upstream.WrongSignature)
		if w.idp.Fetches() != 2 {
			t.Errorf("the metadata was fetched %d times", w.idp.Fetches())
		}
	}
}

func TestMetadataIsFetchedHourlyAndOutlastsAWeeksOutage(t *testing.T) {
	w := newWorld(t, options{})
	for _, want := range []int{1, 1, 2} {
		if w.mustSignIn(); w.idp.Fetches() != want {
			t.Fatalf("fetched %d times, not %d", w.idp.Fetches(), want)
		}
		w.clock.Advance(saml.MetadataFresh / 2)
	}
	w.idp.Set(options{Down: true})
	w.clock.Advance(saml.MetadataStale - time.Hour)
	w.mustSignIn()
	w.clock.Advance(time.Hour)
	_, _, err := w.client.Begin(t.Context(), w.cfg, "", false)
	refused(t, err, upstream.Unreachable, "503")
}

func TestFetchedMetadataNeverServesPastItsValidUntil(t *testing.T) {
	w := newWorld(t, options{})
	for range 2 {
		w.idp.Set(options{ValidUntil: w.clock.Now().Add(time.Minute)})
		w.mustSignIn()
		w.clock.Advance(time.Minute)
	}
	w.idp.Set(options{Down: true})
	_, err := w.client.Provider(t.Context(), w.cfg)
	refused(t, err, upstream.Misconfigured, "valid until")
}
