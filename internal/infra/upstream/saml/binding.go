package saml

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// MaxEncodedSize is the length of the largest message in base64 with line breaks.
	MaxEncodedSize = MaxMessageSize * 3 / 2
	// MaxRelayState is in bytes, for one that we send back. Providers exceed the standard's 80.
	MaxRelayState = 4096
)

const (
	fieldRequest    = "SAMLRequest"
	fieldResponse   = "SAMLResponse"
	fieldRelayState = "RelayState"
)

// readMessage decodes a message whose root must have that name.
func readMessage(encoded string, deflated bool, name string) (*document, error) {
	text, err := decode(encoded, deflated)
	var message *document
	if err == nil {
		message, err = parseMessage(text)
	}
	if err != nil {
		return nil, upstream.Fail(upstream.Malformed, "The SAML message %s.", err)
	}
	if !is(message.root, nsProtocol, name) || attr(message.root, "Version") != "2.0" {
		return nil, upstream.Fail(upstream.Malformed, "The message is no SAML 2.0 %s. Check which of our addresses the provider sends it to.", name)
	}
	return message, nil
}

func parseMessage(text []byte) (*document, error) {
	message, err := parse(text, MaxMessageSize)
	switch {
	case err != nil:
		return nil, err
	case message.count["Signature"] > MaxSignatures:
		return nil, fmt.Errorf("has more than %d signatures", MaxSignatures)
	case message.count["EncryptedKey"] > MaxEncryptedKeys:
		return nil, fmt.Errorf("has more than %d encrypted keys", MaxEncryptedKeys)
	}
	return message, nil
}

func decode(encoded string, deflated bool) ([]byte, error) {
	if len(encoded) > MaxEncodedSize {
		return nil, tooLarge(MaxMessageSize)
	}
	text, err := decodeBase64(encoded)
	switch {
	case err != nil:
		return nil, errors.New("is not in base64")
	case len(text) == 0:
		return nil, errors.New("is missing")
	case !deflated:
		return text, nil
	}
	// One byte too many is enough for parse to refuse it.
	if text, err = io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(text)), MaxMessageSize+1)); err != nil {
		return nil, errors.New("is not deflated, as one in a URL must be")
	}
	return text, nil
}

func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}

func byRedirect(address *url.URL, err error) (upstream.Redirect, error) {
	if err != nil {
		return upstream.Redirect{}, fmt.Errorf("writing a SAML message: %w", err)
	}
	return upstream.Redirect{URL: address.String()}, nil
}

func byPost(address, field string, message *etree.Element, relayState string) upstream.Redirect {
	form := map[string]string{field: base64.StdEncoding.EncodeToString(serialize(message))}
	if relayState != "" {
		form[fieldRelayState] = relayState
	}
	return upstream.Redirect{URL: address, Form: form}
}
