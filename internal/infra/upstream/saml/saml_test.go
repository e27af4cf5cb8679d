package saml_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	ourID     = "https://auth.example.com/saml"
	ourACS    = "https://auth.example.com/saml/acs"
	ourLogout = "https://auth.example.com/saml/logout"
	elsewhere = "https://other.example.com/saml"

	// ann is in no Detail, since nothing about a person may be.
	ann = "Ann-7f3a"
)

type (
	options    = samltest.Options
	attributes = map[string][]string
)

// world is a connection and its provider, which trust each other.
type world struct {
	t      testing.TB
	clock  *testenv.Clock
	idp    *samltest.Provider
	client *saml.Client
	cfg    saml.Config
}

func ourConfig() saml.Config {
	return saml.Config{EntityID: ourID, ACSURL: ourACS, LogoutURL: ourLogout, Keys: []saml.Key{samltest.Key(100)}, ClockSkew: 3 * time.Minute}
}

func newWorld(t testing.TB, o options) *world {
	t.Helper()
	w := &world{t: t, clock: testenv.NewClock(), cfg: ourConfig()}
	w.idp, w.client = samltest.Start(t, w.clock.Now), saml.NewClient(http.DefaultClient, w.clock.Now)
	w.cfg.MetadataURL = w.idp.MetadataURL
	w.idp.Set(o)
	w.idp.SignsIn(ann, attributes{"mail": {"ann@example.com"}})
	w.idp.Trust(t, ownMetadata(t, w.cfg))
	return w
}

func ownMetadata(t testing.TB, cfg saml.Config) []byte {
	t.Helper()
	metadata, err := saml.OwnMetadata(cfg)
	testenv.Must(t, err)
	return metadata
}

func (w *world) respond() (response, requestID string) {
	w.t.Helper()
	to, requestID, err := w.client.Begin(w.t.Context(), w.cfg, "state", false)
	testenv.Must(w.t, err)
	_, form := w.idp.Authorize(w.t, to)
	return form.Get("SAMLResponse"), requestID
}

func (w *world) finish(response, requestID string) (upstream.Identity, error) {
	identity, _, err := w.client.Finish(w.t.Context(), w.cfg, response, requestID)
	return identity, err
}

func (w *world) signIn() (upstream.Identity, error) { return w.finish(w.respond()) }

func (w *world) mustSignIn() upstream.Identity {
	w.t.Helper()
	identity, err := w.signIn()
	testenv.Must(w.t, err)
	return identity
}

func refused(t testing.TB, err error, cause upstream.Cause, words ...string) upstream.Failure {
	t.Helper()
	failure := upstream.FailureIn(err)
	if failure == nil || failure.Cause != cause {
		t.Fatalf("wanted a failure of the cause %s, and got %#v", cause, err)
	}
	for _, word := range words {
		if !strings.Contains(failure.Detail, word) {
			t.Errorf("%q lacks %q", failure.Detail, word)
		}
	}
	if strings.Contains(failure.Detail, ann) || strings.Contains(failure.Detail, "ann@") || !strings.HasSuffix(failure.Detail, ".") {
		t.Errorf("%q names the person, or is cut short", failure.Detail)
	}
	return *failure
}

func setText(path, text string) func(*etree.Element) {
	return func(message *etree.Element) { message.FindElement(path).SetText(text) }
}

func setAttr(path, name, value string) func(*etree.Element) {
	return func(message *etree.Element) { message.FindElement(path).CreateAttr(name, value) }
}

func dropAttr(path, name string) func(*etree.Element) {
	return func(message *etree.Element) { message.FindElement(path).RemoveAttr(name) }
}

func drop(path string) func(*etree.Element) {
	return func(message *etree.Element) {
		el := message.FindElement(path)
		el.Parent().RemoveChild(el)
	}
}

func encode(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func decode(t testing.TB, encoded string) string {
	t.Helper()
	text, err := base64.StdEncoding.DecodeString(encoded)
	testenv.Must(t, err)
	return string(text)
}

// protections are the ways in which an assertion may come.
var protections = map[string]options{
	"signed assertion":                 {},
	"signed response":                  {Sign: samltest.Response},
	"both signed":                      {Sign: samltest.Both},
	"signed assertion under GCM":       {Encrypt: true},
	"signed assertion under CBC":       {Encrypt: true, CBC: true},
	"signed response around GCM":       {Sign: samltest.Response, Encrypt: true},
	"both signed, with CBC":            {Sign: samltest.Both, Encrypt: true, CBC: true},
	"encrypted NameID and attributes":  {EncryptParts: true},
	"all encrypted in signed response": {Sign: samltest.Response, Encrypt: true, EncryptParts: true, CBC: true},
}
