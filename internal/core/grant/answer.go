package grant

import (
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Answer is what a browser carries back to a client.
type Answer struct {
	upstream.Redirect
	// Refusal is set if that is what it says.
	Refusal *refusal.Error
	// Doubtful says that the browser is not to go there unasked. Anyone can register a client
	// and have it refused, and so make a link to this host that ends at theirs (RFC 9700, 4.11.2).
	Doubtful bool
}

// answer adds the state and, against mix-ups between providers, the issuer (RFC 9207).
func (a Authorization) answer(t *tenant.Tenant, fields map[string]string) *Answer {
	if fields["iss"] = t.Issuer(); a.State != "" {
		fields["state"] = a.State
	}
	query := url.Values{}
	for name, value := range fields {
		query.Set(name, value)
	}
	to := upstream.Redirect{URL: withQuery(a.RedirectURI, query)}
	switch a.Mode {
	case inForm:
		to = upstream.Redirect{URL: a.RedirectURI, Form: fields}
	case inFragment:
		to.URL = a.RedirectURI + "#" + encode(query)
	}
	return &Answer{Redirect: to}
}

func (a Authorization) refuse(t *tenant.Tenant, r *refusal.Error) *Answer {
	answer := a.answer(t, map[string]string{"error": r.Code, "error_description": Describe(r)})
	answer.Refusal, answer.Doubtful = r, a.Client.SelfRegistered
	return answer
}

// withQuery leaves the address's own query as it is written.
func withQuery(address string, query url.Values) string {
	switch {
	case len(query) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + encode(query)
	}
	return address + "?" + encode(query)
}

// encode writes no space as a plus, which iOS does not read back.
func encode(query url.Values) string { return strings.ReplaceAll(query.Encode(), "+", "%20") }
