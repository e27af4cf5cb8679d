package saml

import (
	"bytes"
	"crypto/x509"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// verifier stands between the library and goxmldsig, which does the checking. That is the
// one place where what is known to be signed can be seen before the library judges it.
type verifier struct {
	*exchange
	// assertion is nil until a signature over it has verified.
	assertion *etree.Element
}

func (v *verifier) VerifySignature(trust *dsig.ValidationContext, el *etree.Element) error {
	_, err := v.VerifySignedElement(trust, el)
	return err
}

func (v *verifier) VerifySignedElement(trust *dsig.ValidationContext, el *etree.Element) (*etree.Element, error) {
	signed, err := verify(trust, el)
	if err != nil {
		return nil, err
	}
	if encrypted := child(signed, nsAssertion, "EncryptedAssertion"); encrypted != nil {
		return signed, v.inspect(encrypted)
	}
	if v.assertion = signed; !is(signed, nsAssertion, "Assertion") {
		v.assertion = child(signed, nsAssertion, "Assertion")
	}
	supplyNameID(v.assertion)
	return signed, nil
}

// inspect does for the encrypted assertion of a signed response what is done for a plain
// one. The library insists on decrypting it too, so it is then encrypted again.
func (v *verifier) inspect(encrypted *etree.Element) error {
	assertion, err := v.decrypt(encrypted)
	if err != nil {
		return err
	}
	// One with a signature of its own must stay as it is, and comes here again.
	if v.assertion = assertion; signatureOf(assertion) == nil {
		supplyNameID(assertion)
	}
	return v.encryptInto(encrypted, assertion)
}

// supplyNameID gives an empty NameID to a subject without one, which Shibboleth and ADFS
// send and the library refuses.
func supplyNameID(assertion *etree.Element) {
	subject := child(assertion, nsAssertion, "Subject")
	if subject != nil && !slices.ContainsFunc(subject.ChildElements(), func(el *etree.Element) bool { return el.Tag != "SubjectConfirmation" }) {
		subject.CreateElement("NameID").Space = subject.Space
	}
}

// verify returns el as it was signed. A certificate in the signature only picks among the
// trusted ones, and by its key, as providers renew certificates without telling anyone.
func verify(trust *dsig.ValidationContext, el *etree.Element) (*etree.Element, error) {
	trusted, err := trust.CertificateStore.Certificates()
	if err != nil {
		return nil, err
	}
	if keyInfo := child(signatureOf(el), nsSignature, "KeyInfo"); keyInfo != nil {
		keyInfo.Parent().RemoveChild(keyInfo)
		var named []*x509.Certificate
		for _, data := range keyInfo.FindElements("./X509Data/X509Certificate") {
			if certificate := certificateIn(data); certificate != nil {
				named = append(named, certificate)
			}
		}
		if len(named) > 0 {
			if trusted = withKeyOf(named, trusted); len(trusted) == 0 {
				return nil, upstream.Fail(upstream.WrongSignature, "The message is signed with a certificate that is not in the provider's metadata (SHA-256 %s). If the provider has changed it, update the metadata.", fingerprint(named[0].Raw))
			}
		}
	}
	for _, certificate := range trusted {
		one := *trust
		one.CertificateStore = &dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{certificate}}
		if signed, err := one.Validate(el); err == nil {
			return signed, nil
		}
	}
	return nil, badSignature()
}

func withKeyOf(named, trusted []*x509.Certificate) (matching []*x509.Certificate) {
	for _, candidate := range trusted {
		if slices.ContainsFunc(named, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawSubjectPublicKeyInfo, candidate.RawSubjectPublicKeyInfo)
		}) {
			matching = append(matching, candidate)
		}
	}
	return matching
}

func signatureOf(el *etree.Element) *etree.Element { return child(el, nsSignature, "Signature") }

func signedWithSHA1(el *etree.Element) bool {
	info := child(el, nsSignature, "Signature", "SignedInfo")
	return isSHA1(attr(child(info, nsSignature, "SignatureMethod"), "Algorithm")) ||
		isSHA1(attr(child(info, nsSignature, "Reference", "DigestMethod"), "Algorithm"))
}

func isSHA1(algorithm string) bool { return strings.HasSuffix(algorithm, "sha1") }

func badSignature() error {
	return upstream.Fail(upstream.WrongSignature, "The signature does not verify: the message was altered, or is signed with a key that is not in the provider's metadata.")
}

func weakSignature() error {
	return upstream.Fail(upstream.WrongSignature, "The message is signed with SHA-1, which is not accepted. Set the provider's signature and digest algorithms to SHA-256.")
}
