// Package samltest is a SAML identity provider for tests, which can be made to misbehave.
// Only its metadata is served: a test plays the browser, and carries the messages itself.
package samltest

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// Signed is the part of a response that gets a signature.
type Signed int

// What is signed. Logout messages are signed unless it is Nothing.
const (
	Assertion Signed = iota
	Response
	Both
	Nothing
)

// The formats of a NameID.
const (
	Persistent  = string(crewjam.PersistentNameIDFormat)
	Transient   = string(crewjam.TransientNameIDFormat)
	Address     = string(crewjam.EmailAddressNameIDFormat)
	Unspecified = string(crewjam.UnspecifiedNameIDFormat)
)

// Options are how a Provider behaves. With none it signs a plain assertion, whose NameID
// is persistent, and offers both bindings.
type Options struct {
	Sign Signed
	// SHA1 signs with it. WrongKey signs with a key that is not in the metadata. NoKeyInfo
	// leaves the certificate out of signatures.
	SHA1, WrongKey, NoKeyInfo bool
	// Encrypt is for the assertion, and EncryptParts for NameIDs and attributes. They use
	// GCM unless CBC is set.
	Encrypt, EncryptParts, CBC bool
	NameIDFormat               string
	ClockOffset                time.Duration
	// Status and SubStatus, such as "Responder" and "AuthnFailed", replace "Success".
	Status, SubStatus string

	// PostOnly, NoLogout and ValidUntil show in the metadata, which a client may have cached.
	PostOnly, NoLogout bool
	ValidUntil         time.Time
	// Down answers a request for the metadata with a 503.
	Down bool

	// Before alters a message before anything is signed, and After when all is done.
	Before, After func(message *etree.Element)
	// Plaintext alters what is about to be encrypted.
	Plaintext func(text string) string
}

// Provider trusts one service provider at a time. Its methods are safe to call together.
type Provider struct {
	EntityID, MetadataURL string

	url string
	now func() time.Time

	mu sync.Mutex
	state
}

type state struct {
	options Options
	// keys are the numbers of those in the metadata. The last one signs.
	keys       []int
	peer       *peer
	nameID     string
	attributes map[string][]string
	signIns    int
	fetches    int
	request    *etree.Element
}

// peer is the service provider.
type peer struct {
	entityID, acsURL, logoutURL string
	signing, encryption         []*x509.Certificate
}

// Start runs a Provider on loopback until the test ends.
func Start(t testing.TB, now func() time.Time) *Provider {
	t.Helper()
	p := &Provider{now: now, state: state{keys: []int{0}, nameID: "ann"}}
	server := httptest.NewUnstartedServer(http.HandlerFunc(p.serveMetadata))
	p.url = "http://" + server.Listener.Addr().String()
	p.EntityID, p.MetadataURL = p.url+"/idp", p.url+"/metadata"
	server.Start()
	t.Cleanup(server.Close)
	return p
}

// update returns the state as change has left it.
func (p *Provider) update(change func(*state)) state {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.state)
	return p.state
}

func (p *Provider) snapshot() state { return p.update(func(*state) {}) }

// Set replaces all options.
func (p *Provider) Set(options Options) { p.update(func(s *state) { s.options = options }) }

// SignsIn says whom the next responses are about. With an empty nameID they have none.
func (p *Provider) SignsIn(nameID string, attributes map[string][]string) {
	p.update(func(s *state) { s.nameID, s.attributes = nameID, attributes })
}

// Roll signs with a new certificate from now on. The metadata lists it after the last one.
func (p *Provider) Roll() {
	p.update(func(s *state) {
		last := s.keys[len(s.keys)-1]
		s.keys = []int{last, last + 1}
	})
}

// Fetches counts the requests for the metadata.
func (p *Provider) Fetches() int { return p.snapshot().fetches }

// SessionIndex is that of the last response.
func (p *Provider) SessionIndex() string { return p.snapshot().sessionIndex() }

func (s state) sessionIndex() string { return fmt.Sprint("session-", s.signIns) }

// LastRequest returns what Authorize or AnswerLogout was last given.
func (p *Provider) LastRequest() *etree.Element { return p.snapshot().request }

func (p *Provider) serveMetadata(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path != "/metadata":
		http.NotFound(w, r)
	case p.update(func(s *state) { s.fetches++ }).options.Down:
		w.WriteHeader(http.StatusServiceUnavailable)
	default:
		_, _ = io.WriteString(w, p.Metadata())
	}
}

// Metadata lists a certificate for encryption, which is WrongKey's, and then those for
// signing, all but the first without a use.
func (p *Provider) Metadata() string {
	s := p.snapshot()
	entity := element(nil, "md:EntityDescriptor", "xmlns:md", nsMetadata, "xmlns:ds", nsSignature, "entityID", p.EntityID)
	if !s.options.ValidUntil.IsZero() {
		entity.CreateAttr("validUntil", stamp(s.options.ValidUntil))
	}
	role := element(entity, "md:IDPSSODescriptor", "protocolSupportEnumeration", nsProtocol, "WantAuthnRequestsSigned", "true")
	describe := func(key int, use string) {
		info := element(element(role, "md:KeyDescriptor", "use", use), "ds:KeyInfo")
		element(element(info, "ds:X509Data"), "ds:X509Certificate").SetText(base64.StdEncoding.EncodeToString(Key(key).Certificate))
	}
	describe(wrongKey, "encryption")
	describe(s.keys[0], "signing")
	for _, key := range s.keys[1:] {
		describe(key, "")
	}
	bindings := []string{crewjam.HTTPPostBinding, crewjam.HTTPRedirectBinding}
	if s.options.PostOnly {
		bindings = bindings[:1]
	}
	for _, binding := range bindings {
		if !s.options.NoLogout {
			element(role, "md:SingleLogoutService", "Binding", binding, "Location", p.url+logoutPath, "ResponseLocation", p.url+loggedOutPath)
		}
	}
	for _, binding := range bindings {
		element(role, "md:SingleSignOnService", "Binding", binding, "Location", p.url+signInPath)
	}
	return xml.Header + serialize(entity)
}

// Trust makes the service provider of that metadata the one that is served.
func (p *Provider) Trust(t testing.TB, spMetadataXML []byte) {
	t.Helper()
	var entity crewjam.EntityDescriptor
	testenv.Must(t, xml.Unmarshal(spMetadataXML, &entity))
	role := entity.SPSSODescriptors[0]
	trusted := &peer{entityID: entity.EntityID, acsURL: role.AssertionConsumerServices[0].Location}
	for _, service := range role.SingleLogoutServices {
		trusted.logoutURL = service.Location
	}
	for _, key := range role.KeyDescriptors {
		der, err := base64.StdEncoding.DecodeString(strings.TrimSpace(key.KeyInfo.X509Data.X509Certificates[0].Data))
		testenv.Must(t, err)
		certificate, err := x509.ParseCertificate(der)
		testenv.Must(t, err)
		if key.Use == "signing" {
			trusted.signing = append(trusted.signing, certificate)
		} else {
			trusted.encryption = append(trusted.encryption, certificate)
		}
	}
	p.update(func(s *state) { s.peer = trusted })
}
