package saml_test

import (
	"encoding/base64"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestResponseWithoutAGoodSignatureIsRefused(t *testing.T) {
	posing := setText(".//X509Certificate", base64.StdEncoding.EncodeToString(samltest.Key(0).Certificate))
	for name, c := range map[string]struct {
		options
		word string
	}{
		"altered":                      {options{After: setText(".//NameID", "bob")}, "altered"},
		"altered attribute":            {options{After: setText(".//AttributeValue", "bob@example.com")}, "altered"},
		"signature removed":            {options{After: drop(".//Signature")}, "not signed"},
		"signature emptied":            {options{After: drop(".//SignatureValue")}, "does not verify"},
		"key for encryption":           {options{WrongKey: true}, "not in the provider's metadata (SHA-256 "},
		"wrong key, unnamed":           {options{WrongKey: true, NoKeyInfo: true}, "does not verify"},
		"wrong key, right certificate": {options{WrongKey: true, After: posing}, "does not verify"},
		"SHA-1":                        {options{SHA1: true}, "SHA-1"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, c.Sign = range []samltest.Signed{samltest.Assertion, samltest.Response} {
				_, err := newWorld(t, c.options).signIn()
				if refused(t, err, upstream.WrongSignature, c.word).Claims != nil {
					t.Error("claims that nobody signed are shown")
				}
			}
		})
	}
}

// forge returns a copy of a signed element that is about someone else.
func forge(genuine *etree.Element, id string) *etree.Element {
	forged := genuine.Copy()
	forged.FindElement(".//NameID").SetText("admin")
	if id != "" {
		forged.CreateAttr("ID", id)
	}
	return forged
}

func unsigned(el *etree.Element) *etree.Element {
	drop("./Signature")(el)
	return el
}

func TestWrappedAssertionIsRefused(t *testing.T) {
	// Each shape is given the response, which has lost its assertion, and both assertions.
	for name, wrap := range map[string]func(response, genuine, forged *etree.Element){
		"forged first": func(r, g, f *etree.Element) { r.AddChild(unsigned(f)); r.AddChild(g) },
		"forged last":  func(r, g, f *etree.Element) { r.AddChild(g); r.AddChild(unsigned(f)) },
		"in forged":    func(r, g, f *etree.Element) { r.AddChild(unsigned(f)); f.AddChild(g) },
		"in advice":    func(r, g, f *etree.Element) { r.AddChild(f); f.CreateElement("saml:Advice").AddChild(g) },
		"signature moved": func(r, g, f *etree.Element) {
			r.AddChild(f)
			r.AddChild(unsigned(g))
		},
		"in signature": func(r, g, f *etree.Element) {
			r.AddChild(f)
			f.SelectElement("Signature").AddChild(unsigned(g))
		},
		"in object": func(r, g, f *etree.Element) {
			r.AddChild(f)
			f.SelectElement("Signature").CreateElement("ds:Object").AddChild(unsigned(g))
		},
		"in extensions": func(r, g, f *etree.Element) {
			r.CreateElement("samlp:Extensions").AddChild(g)
			r.AddChild(unsigned(f))
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, id := range []string{"", "_forged"} {
				_, err := newWorld(t, options{After: func(response *etree.Element) {
					genuine := response.SelectElement("Assertion")
					response.RemoveChild(genuine)
					wrap(response, genuine, forge(genuine, id))
				}}).signIn()
				refused(t, err, upstream.Malformed, "exactly one assertion")
			}
		})
	}
}

func TestSignedRefusalCannotVouchForAForgedResponse(t *testing.T) {
	// A refusal has no assertion, so these shapes get past the counting.
	for name, wrap := range map[string]func(forged, genuine *etree.Element){
		"in signature": func(f, g *etree.Element) {
			signature := g.SelectElement("Signature")
			f.InsertChildAt(1, signature)
			signature.AddChild(g)
		},
		"beside signature": func(f, g *etree.Element) {
			f.InsertChildAt(1, g.SelectElement("Signature"))
			f.InsertChildAt(1, g)
		},
		"in extensions": func(f, g *etree.Element) { f.CreateElement("samlp:Extensions").AddChild(g) },
		"in assertion":  func(f, g *etree.Element) { f.SelectElement("Assertion").AddChild(g.SelectElement("Signature")) },
	} {
		t.Run(name, func(t *testing.T) {
			var genuine *etree.Element
			w := newWorld(t, options{Sign: samltest.Response, Status: "Responder", After: func(r *etree.Element) { genuine = r }})
			w.respond()
			w.idp.Set(options{Sign: samltest.Nothing, After: func(forged *etree.Element) {
				forged.CreateAttr("ID", genuine.SelectAttrValue("ID", ""))
				wrap(forged, genuine)
			}})
			_, err := w.signIn()
			refused(t, err, upstream.WrongSignature)
		})
	}
}

func TestWhatHidesInASignatureIsNotRead(t *testing.T) {
	w := newWorld(t, options{After: func(r *etree.Element) {
		forged := forge(r.SelectElement("Assertion"), "")
		r.FindElement(".//Signature").AddChild(forged.SelectElement("Subject"))
		r.SelectElement("Assertion").CreateAttr("xmlns:ID", "_another")
	}})
	response, requestID := w.respond()
	identity, once, err := w.client.Finish(t.Context(), w.cfg, response, requestID)
	if err == nil && (identity.Subject != ann || once.ID == "_another") {
		t.Errorf("got %+v and %v", identity, once)
	}
}

func TestCommentDoesNotCutAValueShort(t *testing.T) {
	const whole = "ann@example.com.evil.example"
	for _, sign := range []samltest.Signed{samltest.Assertion, samltest.Response} {
		w := newWorld(t, options{Sign: sign})
		w.idp.SignsIn(whole, attributes{"mail": {whole}})
		response, requestID := w.respond()
		identity, err := w.finish(encode(strings.ReplaceAll(decode(t, response), ".evil", "<!-- -->.evil")), requestID)
		if err != nil || identity.Subject != whole || identity.Email != whole {
			t.Errorf("got %+v and %v", identity, err)
		}
	}
}

func TestNoChangedByteYieldsAnotherIdentity(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, o := range []options{{}, {Sign: samltest.Response}, {Encrypt: true, CBC: true}} {
		w := newWorld(t, o)
		response, requestID := w.respond()
		want, wantOnce, err := w.client.Finish(t.Context(), w.cfg, response, requestID)
		testenv.Must(t, err)
		for range 300 {
			text := []byte(decode(t, response))
			at := random.IntN(len(text))
			text[at] ^= 1 << random.IntN(7)
			got, once, err := w.client.Finish(t.Context(), w.cfg, encode(string(text)), requestID)
			if upstream.FailureIn(err) == nil && (!reflect.DeepEqual(got, want) || once != wantOnce) {
				t.Fatalf("changing byte %d gave %+v and %v: %s", at, got, err, text)
			}
		}
	}
}

func flipCiphertext(t *testing.T, at int) func(*etree.Element) {
	return func(r *etree.Element) {
		value := r.FindElement(".//EncryptedData/CipherData/CipherValue")
		text := []byte(decode(t, value.Text()))
		text[(at+len(text))%len(text)] ^= 0x55
		value.SetText(encode(string(text)))
	}
}

func prefixed(prefix string) func(string) string {
	return func(text string) string { return prefix + text }
}

func TestEveryFailureOfUnsignedCiphertextLooksTheSame(t *testing.T) {
	details := map[string]bool{}
	for name, o := range map[string]options{
		"bad padding":  {After: flipCiphertext(t, -17)},
		"bad XML":      {After: flipCiphertext(t, 0)},
		"garbled":      {After: flipCiphertext(t, 400)},
		"bad key":      {After: setText(".//EncryptedKey/CipherData/CipherValue", "AAAA")},
		"PKCS 1.5":     {After: setAttr(".//EncryptedKey/EncryptionMethod", "Algorithm", "http://www.w3.org/2001/04/xmlenc#rsa-1_5")},
		"no data":      {After: drop(".//EncryptedData")},
		"DTD":          {Plaintext: prefixed("<!DOCTYPE a>")},
		"no assertion": {Plaintext: func(string) string { return "<a/>" }},
		"altered":      {Plaintext: strings.NewReplacer(ann, "bob").Replace},
		"unsigned":     {Sign: samltest.Nothing},
		"wrong key":    {WrongKey: true},
		"SHA-1":        {SHA1: true},
	} {
		t.Run(name, func(t *testing.T) {
			o.Encrypt, o.CBC = true, true
			_, err := newWorld(t, o).signIn()
			details[refused(t, err, upstream.WrongSignature).Detail] = true
		})
	}
	if len(details) != 1 {
		t.Errorf("the failures differ: %v", details)
	}
}

func TestCiphertextInASignedResponseFailsWithItsReason(t *testing.T) {
	w := newWorld(t, options{Sign: samltest.Response, Encrypt: true, Plaintext: prefixed("<!DOCTYPE a>")})
	_, err := w.signIn()
	refused(t, err, upstream.Malformed, "DTD")

	w.idp.Set(options{Sign: samltest.Response, Encrypt: true})
	response, requestID := w.respond()
	w.cfg.Keys = []saml.Key{samltest.Key(101)}
	_, err = w.finish(response, requestID)
	refused(t, err, upstream.Misconfigured, "cannot be decrypted")
}

func TestMessageBeyondTheLimitsIsRefusedBeforeTheProviderIsAsked(t *testing.T) {
	w := newWorld(t, options{})
	_, form := w.idp.Unsolicited(t)
	genuine := decode(t, form.Get("SAMLResponse"))
	with := func(extra string) string {
		return encode(strings.Replace(genuine, "<samlp:Status>", extra+"<samlp:Status>", 1))
	}
	for _, c := range []struct{ response, word string }{
		{"", "missing"},
		{"<xml/>", "base64"},
		{encode("words"), "well-formed"},
		{encode(genuine + genuine), "well-formed"},
		{encode(genuine[:len(genuine)-1]), "well-formed"},
		{encode("<html/>"), "no SAML 2.0 Response"},
		{with("<a>&entity;</a>"), "well-formed"},
		{encode(`<!DOCTYPE r [<!ENTITY e "text">]>` + genuine), "DTD"},
		{with(`<!ENTITY e "text">`), "DTD"},
		{with("<?do this?>"), "processing instruction"},
		{with(strings.Repeat(" ", saml.MaxMessageSize)), "256 KiB"},
		{strings.Repeat("A", 1<<20), "256 KiB"},
		{with(strings.Repeat("<a>", saml.MaxDepth) + strings.Repeat("</a>", saml.MaxDepth)), "nests"},
		{with(strings.Repeat("<a/>", saml.MaxElements)), "elements"},
		{with(strings.Repeat(`<a b="" c="">d</a>`, 4000)), "runs of text"},
		{with("<a" + strings.Repeat(` b=""`, 33) + "/>"), "attributes"},
		{with(`<a xmlns:` + strings.Join(numbered(65), `="b"/><a xmlns:`) + `="b"/>`), "namespaces"},
		{with(`<a xmlns="` + strings.Repeat("n", 257) + `"/>`), "namespace longer"},
		{with(`<a xmlns:b="` + strings.Repeat("n", 257) + `"/>`), "namespace longer"},
		{with(`<a xmlns:b='` + strings.Repeat(`"`, 43) + `'/>`), "namespace longer"},
		{with(`<a xmlns:` + strings.Repeat("p", 65) + `="b"/>`), "prefix longer"},
		{with(`<InclusiveNamespaces PrefixList="` + strings.Repeat("p ", 513) + `"/>`), "PrefixList"},
		{with("<Signature>" + strings.Repeat(`<a b=""/>`, 100) + "</Signature>"), "signature of more than"},
		{with(strings.Repeat("<Signature/>", saml.MaxSignatures)), "signatures"},
		{with(strings.Repeat("<EncryptedKey/>", saml.MaxEncryptedKeys+1)), "encrypted keys"},
	} {
		_, err := w.finish(c.response, "")
		refused(t, err, upstream.Malformed, c.word)
	}
	if w.idp.Fetches() != 0 {
		t.Error("the metadata was fetched")
	}
}
