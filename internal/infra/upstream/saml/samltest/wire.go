package samltest

import (
	"bytes"
	"compress/flate"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	nsProtocol  = "urn:oasis:names:tc:SAML:2.0:protocol"
	nsAssertion = "urn:oasis:names:tc:SAML:2.0:assertion"
	nsMetadata  = "urn:oasis:names:tc:SAML:2.0:metadata"
	nsSignature = dsig.Namespace
)

// element takes names and values in turn, and leaves out an attribute with no value.
func element(parent *etree.Element, tag string, attributes ...string) *etree.Element {
	el := etree.NewElement(tag)
	for pair := range slices.Chunk(attributes, 2) {
		if pair[1] != "" {
			el.CreateAttr(pair[0], pair[1])
		}
	}
	if parent != nil {
		parent.AddChild(el)
	}
	return el
}

func serialize(el *etree.Element) string {
	var text strings.Builder
	el.WriteTo(&text, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	return text.String()
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (n *turn) signer() *dsig.SigningContext {
	key := Key(n.keys[len(n.keys)-1])
	if n.options.WrongKey {
		key = Key(wrongKey)
	}
	private, err := x509.ParsePKCS8PrivateKey(key.PrivateKey)
	testenv.Must(n.t, err)
	signer, err := dsig.NewSigningContext(private.(crypto.Signer), [][]byte{key.Certificate})
	testenv.Must(n.t, err)
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	if n.options.SHA1 {
		signer.Hash = crypto.SHA1
	}
	return signer
}

// sign puts the signature after the issuer, where the schema wants it.
func (n *turn) sign(el *etree.Element) {
	signature, err := n.signer().ConstructSignature(el.Copy(), true)
	testenv.Must(n.t, err)
	if n.options.NoKeyInfo {
		signature.RemoveChild(signature.SelectElement("KeyInfo"))
	}
	el.InsertChildAt(1, signature)
}

func (n *turn) encrypt(el *etree.Element, wrapper string) {
	text := serialize(el)
	if n.options.Plaintext != nil {
		text = n.options.Plaintext(text)
	}
	encrypter := xmlenc.OAEP()
	if !n.options.CBC {
		encrypter.BlockCipher = xmlenc.AES256GCM
	}
	data, err := encrypter.Encrypt(n.peer.encryption[0], []byte(text), nil)
	testenv.Must(n.t, err)
	encrypted := element(nil, wrapper)
	encrypted.AddChild(data)
	el.Parent().InsertChildAt(el.Index(), encrypted)
	el.Parent().RemoveChild(el)
}

// send delivers a logout message, by POST only if the provider has no other binding.
func (n *turn) send(message *etree.Element, field, relayState string) upstream.Redirect {
	n.prepare(message)
	if n.options.PostOnly {
		if n.options.Sign != Nothing {
			n.sign(message)
		}
		alter(message, n.options.After)
		return upstream.Redirect{URL: n.peer.logoutURL, Form: map[string]string{
			field: base64.StdEncoding.EncodeToString([]byte(serialize(message))), "RelayState": relayState,
		}}
	}
	signer := n.signer()
	query := func() string {
		return field + "=" + url.QueryEscape(Deflate(serialize(message))) + "&RelayState=" + url.QueryEscape(relayState)
	}
	var proof string
	if n.options.Sign != Nothing {
		proof = "&SigAlg=" + url.QueryEscape(signer.GetSignatureMethodIdentifier())
		signature, err := signer.SignString(query() + proof)
		testenv.Must(n.t, err)
		proof += "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))
	}
	alter(message, n.options.After)
	return upstream.Redirect{URL: n.peer.logoutURL + "?" + query() + proof}
}

// Deflate encodes text as the redirect binding does.
func Deflate(text string) string {
	var deflated bytes.Buffer
	writer, _ := flate.NewWriter(&deflated, flate.BestSpeed)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return base64.StdEncoding.EncodeToString(deflated.Bytes())
}

// receive ends the test unless to carries that message to path, signed by the peer.
func (n *turn) receive(to upstream.Redirect, path, field, tag string) (message *etree.Element, relayState string) {
	n.t.Helper()
	if !strings.HasPrefix(to.URL, n.url+path) || n.options.PostOnly && to.Form == nil {
		n.t.Fatalf("the %s is sent to %q, with the form %v", tag, to.URL, to.Form)
	}
	if to.Form != nil {
		message, relayState = n.fromForm(to.Form[field]), to.Form["RelayState"]
	} else {
		message, relayState = n.fromQuery(to.URL, field)
	}
	if message.Tag != tag || message.SelectAttrValue("Destination", "") != n.url+path || message.SelectElement("Issuer").Text() != n.peer.entityID {
		n.t.Fatalf("wanted a %s from %s, and got %s", tag, n.peer.entityID, serialize(message))
	}
	return message, relayState
}

func (n *turn) fromForm(encoded string) *etree.Element {
	n.t.Helper()
	document := etree.NewDocument()
	testenv.Must(n.t, document.ReadFromBytes(n.decode(encoded)))
	trust := dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: n.peer.signing})
	// The certificates may have been made by a clock that a test has moved.
	trust.Clock = dsig.NewFakeClockAt(n.peer.signing[0].NotAfter.AddDate(-5, 0, 0))
	signed, err := trust.Validate(document.Root())
	testenv.Must(n.t, err)
	return signed
}

func (n *turn) fromQuery(address, field string) (message *etree.Element, relayState string) {
	n.t.Helper()
	parsed, err := url.Parse(address)
	testenv.Must(n.t, err)
	query := parsed.Query()
	_, covered, _ := strings.Cut(parsed.RawQuery, field+"=")
	covered, _, _ = strings.Cut(field+"="+covered, "&Signature=")
	if query.Get("SigAlg") != dsig.RSASHA256SignatureMethod || !slices.ContainsFunc(n.peer.signing, func(c *x509.Certificate) bool {
		return c.CheckSignature(x509.SHA256WithRSA, []byte(covered), n.decode(query.Get("Signature"))) == nil
	}) {
		n.t.Fatalf("no key in the service provider's metadata has signed %s", address)
	}
	document := etree.NewDocument()
	_, err = document.ReadFrom(flate.NewReader(bytes.NewReader(n.decode(query.Get(field)))))
	testenv.Must(n.t, err)
	return document.Root(), query.Get("RelayState")
}

func (n *turn) decode(encoded string) []byte {
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	testenv.Must(n.t, err)
	return decoded
}
