package saml

import (
	"context"
	"encoding/xml"
	"fmt"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Begin returns a signed request to sign someone in. With fresh, it asks the provider not
// to rely on a session that it has.
func (c *Client) Begin(ctx context.Context, cfg Config, relayState string, fresh bool) (to upstream.Redirect, requestID string, err error) {
	x, err := c.exchange(ctx, cfg)
	if err != nil {
		return to, "", err
	}
	if fresh {
		x.library.ForceAuthn = &fresh
	}
	service := x.provider.signIn
	request, err := x.library.MakeAuthenticationRequest(service.Location, service.Binding, crewjam.HTTPPostBinding)
	if err != nil {
		return to, "", fmt.Errorf("writing a SAML request: %w", err)
	}
	if service.Binding == crewjam.HTTPPostBinding {
		return byPost(service.Location, fieldRequest, request.Element(), relayState), request.ID, nil
	}
	to, err = byRedirect(request.Redirect(relayState, x.library))
	return to, request.ID, err
}

// Finish returns whom a response signs in. It must answer requestID or, if that is empty,
// no request at all: whether the provider may begin a sign-in is for the caller to decide.
func (c *Client) Finish(ctx context.Context, cfg Config, samlResponse, requestID string) (identity upstream.Identity, once Once, err error) {
	response, err := readMessage(samlResponse, false, "Response")
	if err != nil {
		return identity, once, err
	}
	err = c.receive(ctx, cfg, func(x *exchange) error {
		assertion, err := x.accept(response, requestID)
		if err != nil {
			return err
		}
		if once, err = onceFor(assertion.ID, assertion.IssueInstant); err != nil {
			return err
		}
		identity, err = x.identify(assertion)
		return err
	})
	if err != nil {
		return upstream.Identity{}, Once{}, err
	}
	return identity, once, nil
}

// accept returns the response's assertion if both the library and our own rules pass it.
func (x *exchange) accept(response *document, requestID string) (*crewjam.Assertion, error) {
	if err := x.checkAnswer(response.root, x.ACSURL, requestID); err != nil {
		return nil, err
	}
	encrypted := child(response.root, nsAssertion, "EncryptedAssertion")
	if assertionsIn(response) != 1 || encrypted == nil && child(response.root, nsAssertion, "Assertion") == nil {
		return nil, upstream.Fail(upstream.Malformed, "The response must hold exactly one assertion, directly, and holds %d in all.", assertionsIn(response))
	}

	text, unvouched := response.text, encrypted != nil && signatureOf(response.root) == nil
	if unvouched {
		assertion, err := x.decrypt(encrypted)
		if err != nil {
			return nil, unreadable()
		}
		opened := response.root.Copy()
		replace(child(opened, nsAssertion, "EncryptedAssertion"), assertion)
		text = serialize(opened)
	}

	v := &verifier{exchange: x}
	x.library.SignatureVerifier, x.library.AllowIDPInitiated = v, requestID == ""
	assertion, err := x.library.ParseXMLResponse(text, []string{requestID}, x.library.AcsURL)
	switch {
	case err == nil:
		return assertion, x.checkAssertion(assertion, requestID)
	case unvouched && v.assertion == nil:
		return nil, unreadable()
	case v.assertion == nil:
		return nil, explain(err, response.root, child(response.root, nsAssertion, "Assertion"))
	}
	return nil, x.explainGenuine(err, v.assertion, requestID)
}

func assertionsIn(d *document) int { return d.count["Assertion"] + d.count["EncryptedAssertion"] }

// explainGenuine says why the library refused an assertion that the provider did sign. Its
// errors lack the values that an administrator needs, so our own rules speak first.
func (x *exchange) explainGenuine(refusal error, signed *etree.Element, requestID string) error {
	var assertion crewjam.Assertion
	if xml.Unmarshal(serialize(detach(signed, signed.Parent())), &assertion) == nil {
		if err := x.checkAssertion(&assertion, requestID); err != nil {
			return err
		}
	}
	return explain(refusal, signed)
}
