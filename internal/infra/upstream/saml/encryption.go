package saml

import (
	"fmt"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// maxKeysTried is how many of an assertion's encrypted keys are tried. Each costs an RSA
// operation for each key of ours, before anything is known of the sender.
const maxKeysTried = 2

const howToEncrypt = "encrypt to a certificate in our metadata with RSA-OAEP and AES"

// unreadable is every failure of ciphertext that no signature has vouched for. Whoever can
// tell bad padding from bad XML or a bad signature can decrypt CBC by altering it.
func unreadable() error {
	return upstream.Fail(upstream.WrongSignature, "The encrypted assertion could not be decrypted and verified. The provider must %s, "+
		"and sign with SHA-256 and a certificate in its metadata. If it signs the response too, the reason can be told.", howToEncrypt)
}

// decrypt is here because the library would put the plaintext out of reach of our limits.
// Its errors are only for ciphertext that is known to be the provider's.
func (x *exchange) decrypt(encrypted *etree.Element) (*etree.Element, error) {
	text := x.plaintext(encrypted)
	if text == nil {
		return nil, undecryptable()
	}
	document, err := parseMessage(text)
	if err != nil {
		return nil, upstream.Fail(upstream.Malformed, "The decrypted assertion %s.", err)
	}
	assertion := detach(document.root, encrypted)
	if !is(assertion, nsAssertion, "Assertion") || assertionsIn(document) != 1 {
		return nil, upstream.Fail(upstream.Malformed, "What the provider encrypted is not exactly one assertion.")
	}
	return assertion, nil
}

func undecryptable() error {
	return upstream.Fail(upstream.Misconfigured, "What the provider encrypted cannot be decrypted. It must %s.", howToEncrypt)
}

func (x *exchange) plaintext(encrypted *etree.Element) []byte {
	data := child(encrypted, nsEncrypted, "EncryptedData")
	if data == nil {
		return nil
	}
	wrapped := slices.Concat(children(child(data, nsSignature, "KeyInfo"), nsEncrypted, "EncryptedKey"), children(encrypted, nsEncrypted, "EncryptedKey"))
	// Those that are addressed to us go first.
	wrapped = slices.Concat(
		slices.DeleteFunc(slices.Clone(wrapped), func(el *etree.Element) bool { return attr(el, "Recipient") != x.EntityID }),
		slices.DeleteFunc(wrapped, func(el *etree.Element) bool { return attr(el, "Recipient") == x.EntityID }))
	// With a KeyInfo, xmlenc would take the content key for one that unwraps another.
	content := etree.NewElement("EncryptedData")
	for _, name := range []string{"EncryptionMethod", "CipherData"} {
		if part := child(data, nsEncrypted, name); part != nil {
			content.AddChild(part.Copy())
		}
	}
	for _, candidate := range wrapped[:min(len(wrapped), maxKeysTried)] {
		for _, private := range x.keys {
			if key, err := xmlenc.Decrypt(private, candidate); err == nil {
				text, _ := xmlenc.Decrypt(key, content)
				return text
			}
		}
	}
	return nil
}

// encryptInto makes assertion, encrypted to ourselves, all that encrypted holds.
func (x *exchange) encryptInto(encrypted, assertion *etree.Element) error {
	encrypter := xmlenc.OAEP()
	encrypter.BlockCipher = xmlenc.AES128GCM
	data, err := encrypter.Encrypt(x.library.Certificate, serialize(assertion), nil)
	if err != nil {
		return fmt.Errorf("encrypting an assertion: %w", err)
	}
	for _, old := range encrypted.ChildElements() {
		encrypted.RemoveChild(old)
	}
	encrypted.AddChild(data)
	return nil
}
