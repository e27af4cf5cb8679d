package saml

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	crewjam "github.com/crewjam/saml"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Message is what came to Config.LogoutURL: RawQuery for a GET, Form for a POST.
type Message struct {
	// RawQuery is as it came, since a signature covers its very bytes.
	RawQuery string
	Form     url.Values
}

// IsRequest tells a provider's request from its answer to ours.
func (m Message) IsRequest() bool {
	fields, _ := m.fields()
	return fields.Has(fieldRequest)
}

// RelayState returns what came along with the message. In a POST no signature covers it.
func (m Message) RelayState() string {
	fields, _ := m.fields()
	return fields.Get(fieldRelayState)
}

// fields passes over a query that does not parse whole, as the library might find a
// message in it that our limits had not seen.
func (m Message) fields() (fields url.Values, inQuery bool) {
	if query, err := url.ParseQuery(m.RawQuery); err == nil && (query.Has(fieldRequest) || query.Has(fieldResponse)) {
		return query, true
	}
	return m.Form, false
}

// logoutMessage is a Message that is within the limits.
type logoutMessage struct {
	*document
	// request carries it to the library.
	request *http.Request
	// algorithm is that of a signature in the query.
	algorithm string
}

func (m Message) read(field, name string) (*logoutMessage, error) {
	fields, inQuery := m.fields()
	if len(fields[fieldRequest])+len(fields[fieldResponse]) > 1 || len(m.RelayState()) > MaxRelayState {
		return nil, upstream.Fail(upstream.Malformed, "More than one SAML message came, or a RelayState of more than %d bytes.", MaxRelayState)
	}
	document, err := readMessage(fields.Get(field), inQuery, name)
	if err != nil {
		return nil, err
	}
	if inQuery {
		return &logoutMessage{document, &http.Request{Method: http.MethodGet, URL: &url.URL{RawQuery: m.RawQuery}}, fields.Get("SigAlg")}, nil
	}
	form := url.Values{field: {base64.StdEncoding.EncodeToString(document.text)}}
	return &logoutMessage{document, &http.Request{Method: http.MethodPost, URL: new(url.URL), Form: form, PostForm: form}, ""}, nil
}

func (m *logoutMessage) explain(refusal error) error {
	if isSHA1(m.algorithm) {
		return weakSignature()
	}
	// The library gives a bad signature in a query no class of its own.
	if m.algorithm != "" && !cmp.Or(
		errors.Is(refusal, crewjam.ErrMalformedMessage), errors.Is(refusal, crewjam.ErrMissingElement),
		errors.Is(refusal, crewjam.ErrUnsupported), errors.Is(refusal, crewjam.ErrDecryptionFailed),
		errors.Is(refusal, crewjam.ErrDestinationMismatch), errors.Is(refusal, crewjam.ErrIssuerMismatch)) {
		return badSignature()
	}
	return explain(refusal, m.root)
}

// BeginLogout returns a signed request to end the provider's session, or a zero Redirect
// if the provider has no logout service.
func (c *Client) BeginLogout(ctx context.Context, cfg Config, session upstream.Session, relayState string) (to upstream.Redirect, requestID string, err error) {
	x, err := c.exchange(ctx, cfg)
	if err != nil || x.provider.logout.Location == "" {
		return to, "", err
	}
	service := x.provider.logout
	// Providers find a session only by the very NameID that they issued.
	request, err := x.library.MakeLogoutRequest(service.Location, session.NameID, crewjam.WithSessionIndex(session.Index), func(r *crewjam.LogoutRequest) {
		r.NameID = &crewjam.NameID{Value: session.NameID, Format: session.Format, NameQualifier: session.NameQualifier, SPNameQualifier: session.SPNameQualifier}
	})
	if err != nil {
		return to, "", fmt.Errorf("writing a SAML logout request: %w", err)
	}
	if service.Binding == crewjam.HTTPPostBinding {
		return byPost(service.Location, fieldRequest, request.Element(), relayState), request.ID, nil
	}
	to, err = byRedirect(x.library.RedirectLogoutRequestURL(request, relayState))
	return to, request.ID, err
}

// FinishLogout returns nil for a signed answer to requestID that reports a whole success.
func (c *Client) FinishLogout(ctx context.Context, cfg Config, m Message, requestID string) error {
	message, err := m.read(fieldResponse, "LogoutResponse")
	if err != nil {
		return err
	}
	if requestID == "" {
		return upstream.Fail(upstream.WrongState, "A logout response came, and this browser is not waiting on one.")
	}
	return c.receive(ctx, cfg, func(x *exchange) error {
		if err := x.checkAnswer(message.root, x.LogoutURL, requestID); err != nil {
			return err
		}
		x.library.SignatureVerifier = &verifier{exchange: x}
		if _, err := x.library.ParseLogoutResponse(message.request, []string{requestID}); err != nil {
			return message.explain(err)
		}
		return nil
	})
}

// Logout is a provider's request to end sessions.
type Logout struct {
	Once
	// NameID and Indexes are as in upstream.Session. No Indexes means all of NameID's sessions.
	NameID  string
	Indexes []string
	// Answer reports success, so it is sent once the sessions have ended. It is zero if the
	// provider has no logout service.
	Answer upstream.Redirect
}

// TakeLogout returns what a signed logout request asks for.
func (c *Client) TakeLogout(ctx context.Context, cfg Config, m Message) (logout Logout, err error) {
	message, err := m.read(fieldRequest, "LogoutRequest")
	if err != nil {
		return Logout{}, err
	}
	err = c.receive(ctx, cfg, func(x *exchange) error {
		request, err := x.acceptLogout(message)
		if err != nil {
			return err
		}
		logout.NameID = trim(request.NameID.Value)
		for _, index := range request.AllSessionIndexes() {
			logout.Indexes = append(logout.Indexes, trim(index.Value))
		}
		if logout.Once, err = onceFor(request.ID, request.IssueInstant); err != nil {
			return err
		}
		logout.Answer, err = x.answerLogout(request.ID, m.RelayState())
		return err
	})
	if err != nil {
		return Logout{}, err
	}
	return logout, nil
}

func (x *exchange) acceptLogout(message *logoutMessage) (*crewjam.LogoutRequest, error) {
	// The library refuses what is no time.
	until, _ := timeAttr(message.root, "NotOnOrAfter")
	if err := cmp.Or(x.checkEnvelope(message.root, x.LogoutURL), x.window("logout request", time.Time{}, until)); err != nil {
		return nil, err
	}
	x.library.SignatureVerifier = &verifier{exchange: x}
	request, err := x.library.ValidateLogoutRequest(message.request)
	if err != nil {
		return nil, message.explain(err)
	}
	if trim(request.NameID.Value) == "" {
		return nil, upstream.Fail(upstream.Malformed, "The logout request names nobody.")
	}
	return request, nil
}

func (x *exchange) answerLogout(requestID, relayState string) (upstream.Redirect, error) {
	service := x.provider.logout
	switch service.Binding {
	case "":
		return upstream.Redirect{}, nil
	case crewjam.HTTPRedirectBinding:
		return byRedirect(x.library.MakeRedirectLogoutResponse(requestID, relayState))
	}
	response, err := x.library.MakeLogoutResponse(service.ResponseLocation, requestID)
	if err != nil {
		return upstream.Redirect{}, fmt.Errorf("writing a SAML logout response: %w", err)
	}
	return byPost(service.ResponseLocation, fieldResponse, response.Element(), relayState), nil
}
