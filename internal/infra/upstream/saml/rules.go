package saml

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	bearer       = "urn:oasis:names:tc:SAML:2.0:cm:bearer"
	statusPrefix = "urn:oasis:names:tc:SAML:2.0:status:"
	maxIDLength  = 256
)

// checkEnvelope can only refuse, so it need not wait for a signature. Coming first, it
// spares the keys, and what it says cannot depend on ciphertext.
func (x *exchange) checkEnvelope(root *etree.Element, address string) error {
	if issuer := child(root, nsAssertion, "Issuer"); issuer != nil {
		if err := x.checkIssuer(textOf(issuer)); err != nil {
			return err
		}
	}
	if to := attr(root, "Destination"); to != "" && to != address {
		return upstream.Fail(upstream.WrongAudience, "The message is addressed to %.150q, and our address is %q.", to, address)
	}
	issued, err := timeAttr(root, "IssueInstant")
	if err != nil {
		return upstream.Fail(upstream.Malformed, "The message's IssueInstant is no time.")
	}
	return x.checkAge("message", issued)
}

// checkAnswer is checkEnvelope for a message with a status. A refusal is believed unsigned,
// as many providers send it so, and whoever forged one could as well have sent nothing.
func (x *exchange) checkAnswer(root *etree.Element, address, requestID string) error {
	code := child(root, nsProtocol, "Status", "StatusCode")
	status, reason := attr(code, "Value"), attr(child(code, nsProtocol, "StatusCode"), "Value")
	if status == "" {
		return upstream.Fail(upstream.Malformed, "The response has no status.")
	}
	if status != crewjam.StatusSuccess || reason == crewjam.StatusPartialLogout {
		return denied(status, reason)
	}
	if err := x.checkEnvelope(root, address); err != nil {
		return err
	}
	return checkRequest("response", attr(root, "InResponseTo"), requestID)
}

// denied leaves the provider's StatusMessage out, as it often names the person.
func denied(status, reason string) error {
	status, reason = strings.TrimPrefix(status, statusPrefix), strings.TrimPrefix(reason, statusPrefix)
	advice := "Its own log has the reason."
	switch reason {
	case "":
		return upstream.Fail(upstream.Denied, "The provider answered with the status %.80q. %s", status, advice)
	case "InvalidNameIDPolicy":
		advice = "Demand no NameID format, or one that the provider issues."
	case "PartialLogout":
		advice = "It could not sign the person out everywhere."
	}
	return upstream.Fail(upstream.Denied, "The provider answered with the status %.80q and the sub-code %.80q. %s", status, reason, advice)
}

func checkRequest(what, answered, requestID string) error {
	switch answered {
	case requestID:
		return nil
	case "":
		return upstream.Fail(upstream.Unsolicited, "The %s has no InResponseTo, so it does not answer this browser's request.", what)
	}
	return upstream.Fail(upstream.WrongState, "The %s answers a request that this browser is not waiting on.", what)
}

func (x *exchange) checkIssuer(issuer string) error {
	if issuer != x.provider.entityID {
		return upstream.Fail(upstream.WrongIssuer, "The issuer is %.150q, and the provider's metadata has the entity id %q.", issuer, x.provider.entityID)
	}
	return nil
}

// checkAssertion repeats what the library checks, with the connection's own clock skew and
// with words for an administrator.
func (x *exchange) checkAssertion(assertion *crewjam.Assertion, requestID string) error {
	if err := x.checkIssuer(assertion.Issuer.Value); err != nil {
		return err
	}
	conditions := assertion.Conditions
	if conditions == nil || len(conditions.AudienceRestrictions) == 0 {
		return lacking(assertion, upstream.WrongAudience, "The assertion names no audience. Set the provider's audience to our entity id, %q.", x.EntityID)
	}
	for _, restriction := range conditions.AudienceRestrictions {
		if !slices.ContainsFunc(restriction.AllAudiences(), func(a crewjam.Audience) bool { return a.Value == x.EntityID }) {
			return upstream.Fail(upstream.WrongAudience, "The assertion is for the audience %.150q, and our entity id is %q.", restriction.Audience.Value, x.EntityID)
		}
	}
	if len(assertion.AuthnStatements) == 0 {
		return lacking(assertion, upstream.Malformed, "The assertion has no AuthnStatement, so it does not say that anyone signed in.")
	}
	return cmp.Or(
		x.checkAge("assertion", assertion.IssueInstant),
		x.window("assertion", conditions.NotBefore, conditions.NotOnOrAfter),
		x.checkConfirmations(assertion, requestID))
}

// checkConfirmations wants one bearer confirmation that is right in every way.
func (x *exchange) checkConfirmations(assertion *crewjam.Assertion, requestID string) error {
	var verdicts []error
	for _, confirmation := range cmp.Or(assertion.Subject, new(crewjam.Subject)).SubjectConfirmations {
		data := confirmation.SubjectConfirmationData
		switch {
		case data == nil:
		case requestID == "" && data.InResponseTo != "":
			// An answer that was stripped of its envelope must not pass for the provider's own idea.
			return checkRequest("assertion", data.InResponseTo, "")
		case confirmation.Method != bearer, data.NotOnOrAfter.IsZero():
		case data.Recipient != x.ACSURL:
			verdicts = append(verdicts, upstream.Fail(upstream.WrongAudience, "The assertion's recipient is %.150q, and our address is %q.", data.Recipient, x.ACSURL))
		default:
			verdicts = append(verdicts, cmp.Or(
				checkRequest("assertion", data.InResponseTo, requestID),
				x.window("assertion's confirmation", data.NotBefore, data.NotOnOrAfter)))
		}
	}
	if len(verdicts) == 0 {
		return lacking(assertion, upstream.Malformed, "The assertion has no bearer SubjectConfirmation with a NotOnOrAfter.")
	} else if slices.Contains(verdicts, nil) {
		return nil
	}
	return verdicts[0]
}

func lacking(assertion *crewjam.Assertion, cause upstream.Cause, format string, args ...any) error {
	failure := upstream.Fail(cause, format, args...)
	failure.Claims = claimsOf(assertion).Claims
	return failure
}

func (x *exchange) checkAge(what string, issued time.Time) error {
	switch {
	case issued.IsZero():
		return upstream.Fail(upstream.Malformed, "The %s has no IssueInstant.", what)
	case x.window(what, issued, issued.Add(MaxMessageAge)) != nil:
		return x.wrongTime(what, "was issued at", issued)
	}
	return nil
}

// window takes a zero time for no bound.
func (x *exchange) window(what string, from, until time.Time) error {
	switch {
	case x.now.Add(x.ClockSkew).Before(from):
		return x.wrongTime(what, "is not valid before", from)
	case !until.IsZero() && !x.now.Add(-x.ClockSkew).Before(until):
		return x.wrongTime(what, "expired at", until)
	}
	return nil
}

func (x *exchange) wrongTime(what, verb string, theirs time.Time) error {
	return upstream.Fail(upstream.WrongTime, "The %s %s %s, and it is %s here, with %s allowed for clock skew. If it is new, check both clocks.",
		what, verb, stamp(theirs), stamp(x.now), x.ClockSkew)
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// onceFor reckons with the widest skew, since the connection's may be raised meanwhile.
func onceFor(id string, issued time.Time) (Once, error) {
	if id == "" || len(id) > maxIDLength {
		return Once{}, upstream.Fail(upstream.Malformed, "The message must have an ID of up to %d characters.", maxIDLength)
	}
	return Once{id, issued.Add(MaxMessageAge + MaxClockSkew)}, nil
}

// explain words a refusal by the library, whose own words may quote the message. signable
// are the elements that could have had a signature.
func explain(refusal error, signable ...*etree.Element) error {
	if failure := upstream.FailureIn(refusal); failure != nil {
		return failure
	}
	switch {
	case slices.ContainsFunc(signable, signedWithSHA1):
		return weakSignature()
	case errors.Is(refusal, crewjam.ErrInvalidSignature):
		return badSignature()
	case errors.Is(refusal, crewjam.ErrDecryptionFailed):
		return undecryptable()
	case errors.Is(refusal, crewjam.ErrDestinationMismatch):
		return upstream.Fail(upstream.WrongAudience, "The message is signed and has no Destination. The provider must put our address there.")
	case errors.Is(refusal, crewjam.ErrIssuerMismatch):
		return upstream.Fail(upstream.WrongIssuer, "The message does not name the provider as its one issuer.")
	case errors.Is(refusal, crewjam.ErrUnsupported):
		return upstream.Fail(upstream.Malformed, "The message has a version, a condition or a kind of identifier that is not supported.")
	case errors.Is(refusal, crewjam.ErrMissingElement):
		return upstream.Fail(upstream.Malformed, "The message lacks an ID, a NameID or another part that SAML 2.0 requires.")
	case errors.Is(refusal, crewjam.ErrMalformedMessage), slices.ContainsFunc(signable, func(el *etree.Element) bool { return signatureOf(el) != nil }):
		return upstream.Fail(upstream.Malformed, "The message does not follow the SAML 2.0 schema.")
	}
	return upstream.Fail(upstream.WrongSignature, "The message is not signed. Set the provider to sign its assertions or responses, and its logout messages.")
}
