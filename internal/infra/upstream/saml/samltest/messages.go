package samltest

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"maps"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// The query shows whether a client keeps one that an address came with.
	signInPath    = "/sign-in?directory=test"
	logoutPath    = "/logout"
	loggedOutPath = "/logged-out"

	statusPrefix = "urn:oasis:names:tc:SAML:2.0:status:"
	lifetime     = 2 * time.Minute
)

// turn is the Provider as it is for one message.
type turn struct {
	state
	t           testing.TB
	issuer, url string
	now         time.Time
}

func (p *Provider) turn(t testing.TB) *turn {
	t.Helper()
	s := p.snapshot()
	if s.peer == nil {
		t.Fatal("the SAML provider trusts nobody yet: call Trust")
	}
	return &turn{s, t, p.EntityID, p.url, p.now().Add(s.options.ClockOffset)}
}

// Authorize checks a request and its signature, and returns what the browser then posts.
func (p *Provider) Authorize(t testing.TB, to upstream.Redirect) (acsURL string, form url.Values) {
	t.Helper()
	now := p.turn(t)
	request, relayState := now.receive(to, signInPath, "SAMLRequest", "AuthnRequest")
	if got := request.SelectAttrValue("AssertionConsumerServiceURL", ""); got != now.peer.acsURL {
		t.Fatalf("the request wants its answer at %s, and the metadata at %s", got, now.peer.acsURL)
	}
	now.signIns = p.update(func(s *state) { s.signIns, s.request = s.signIns+1, request }).signIns
	return now.peer.acsURL, now.respond(request.SelectAttrValue("ID", ""), relayState)
}

// Unsolicited returns what the browser posts when the sign-in begins at the provider.
func (p *Provider) Unsolicited(t testing.TB) (acsURL string, form url.Values) {
	t.Helper()
	now := p.turn(t)
	now.signIns = p.update(func(s *state) { s.signIns++ }).signIns
	return now.peer.acsURL, now.respond("", "")
}

// LogoutRelayState comes with every LogoutRequest.
const LogoutRelayState = "the provider's state & more"

// LogoutRequest asks to end one session or, with an empty index, all of nameID's.
func (p *Provider) LogoutRequest(t testing.TB, nameID, index string) upstream.Redirect {
	t.Helper()
	now := p.turn(t)
	request := now.message("samlp:LogoutRequest", now.peer.logoutURL, "")
	request.CreateAttr("NotOnOrAfter", stamp(now.now.Add(lifetime)))
	now.addNameID(request, nameID)
	if index != "" {
		element(request, "samlp:SessionIndex").SetText(index)
	}
	return now.send(request, "SAMLRequest", LogoutRelayState)
}

// AnswerLogout checks a logout request and its signature, and answers it.
func (p *Provider) AnswerLogout(t testing.TB, to upstream.Redirect) upstream.Redirect {
	t.Helper()
	now := p.turn(t)
	request, relayState := now.receive(to, logoutPath, "SAMLRequest", "LogoutRequest")
	p.update(func(s *state) { s.request = request })
	response := now.message("samlp:LogoutResponse", now.peer.logoutURL, request.SelectAttrValue("ID", ""))
	now.addStatus(response)
	return now.send(response, "SAMLResponse", relayState)
}

// LoggedOut checks that to is a signed success in answer to a LogoutRequest, and returns
// the ID that it answers.
func (p *Provider) LoggedOut(t testing.TB, to upstream.Redirect) (requestID string) {
	t.Helper()
	response, relayState := p.turn(t).receive(to, loggedOutPath, "SAMLResponse", "LogoutResponse")
	if response.FindElement("./Status/StatusCode[@Value='"+statusPrefix+"Success']") == nil || relayState != LogoutRelayState {
		t.Fatalf("with the RelayState %q, the answer is %s", relayState, serialize(response))
	}
	return response.SelectAttrValue("InResponseTo", "")
}

func (n *turn) message(tag, destination, inResponseTo string) *etree.Element {
	message := element(nil, tag, "xmlns:samlp", nsProtocol, "xmlns:saml", nsAssertion, "ID", "_"+rand.Text(), "Version", "2.0",
		"IssueInstant", stamp(n.now), "Destination", destination, "InResponseTo", inResponseTo)
	element(message, "saml:Issuer").SetText(n.issuer)
	return message
}

func (n *turn) addStatus(message *etree.Element) {
	code := element(element(message, "samlp:Status"), "samlp:StatusCode", "Value", statusPrefix+cmp.Or(n.options.Status, "Success"))
	if n.options.SubStatus != "" {
		element(code, "samlp:StatusCode", "Value", statusPrefix+n.options.SubStatus)
	}
}

func (n *turn) addNameID(parent *etree.Element, nameID string) {
	element(parent, "saml:NameID", "Format", cmp.Or(n.options.NameIDFormat, Persistent), "SPNameQualifier", n.peer.entityID).SetText(nameID)
}

func (n *turn) respond(requestID, relayState string) url.Values {
	response := n.message("samlp:Response", n.peer.acsURL, requestID)
	n.addStatus(response)
	if n.options.Status == "" {
		n.addAssertion(response, requestID)
	}
	n.prepare(response)
	for _, assertion := range response.SelectElements("Assertion") {
		if n.options.Sign == Assertion || n.options.Sign == Both {
			n.sign(assertion)
		}
		if n.options.Encrypt {
			n.encrypt(assertion, "saml:EncryptedAssertion")
		}
	}
	if n.options.Sign == Response || n.options.Sign == Both {
		n.sign(response)
	}
	alter(response, n.options.After)
	form := url.Values{"SAMLResponse": {base64.StdEncoding.EncodeToString([]byte(serialize(response)))}}
	if relayState != "" {
		form.Set("RelayState", relayState)
	}
	return form
}

func (n *turn) addAssertion(response *etree.Element, requestID string) {
	from, until := stamp(n.now), stamp(n.now.Add(lifetime))
	assertion := element(response, "saml:Assertion", "xmlns:saml", nsAssertion, "ID", "_"+rand.Text(), "Version", "2.0", "IssueInstant", from)
	element(assertion, "saml:Issuer").SetText(n.issuer)

	subject := element(assertion, "saml:Subject")
	if n.nameID != "" {
		n.addNameID(subject, n.nameID)
	}
	confirmation := element(subject, "saml:SubjectConfirmation", "Method", "urn:oasis:names:tc:SAML:2.0:cm:bearer")
	element(confirmation, "saml:SubjectConfirmationData", "Recipient", n.peer.acsURL, "NotOnOrAfter", until, "InResponseTo", requestID)

	conditions := element(assertion, "saml:Conditions", "NotBefore", from, "NotOnOrAfter", until)
	element(element(conditions, "saml:AudienceRestriction"), "saml:Audience").SetText(n.peer.entityID)

	authn := element(assertion, "saml:AuthnStatement", "AuthnInstant", from, "SessionIndex", n.sessionIndex())
	element(element(authn, "saml:AuthnContext"), "saml:AuthnContextClassRef").SetText("urn:oasis:names:tc:SAML:2.0:ac:classes:Password")

	if len(n.attributes) == 0 {
		return
	}
	statement := element(assertion, "saml:AttributeStatement")
	for _, name := range slices.Sorted(maps.Keys(n.attributes)) {
		attribute := element(statement, "saml:Attribute", "Name", name)
		for _, value := range n.attributes[name] {
			element(attribute, "saml:AttributeValue").SetText(value)
		}
	}
}

// prepare is all that happens to a message before it is signed.
func (n *turn) prepare(message *etree.Element) {
	alter(message, n.options.Before)
	if !n.options.EncryptParts {
		return
	}
	for tag, wrapper := range map[string]string{"NameID": "saml:EncryptedID", "Attribute": "saml:EncryptedAttribute"} {
		for _, part := range message.FindElements(".//" + tag) {
			part.CreateAttr("xmlns:saml", nsAssertion)
			n.encrypt(part, wrapper)
		}
	}
}

func alter(message *etree.Element, change func(*etree.Element)) {
	if change != nil {
		change(message)
	}
}
