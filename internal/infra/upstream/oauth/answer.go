package oauth

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const maxCodeBytes = 8 << 10

// codeIn returns the code that the browser has brought, unless it is another provider's:
// that would be sent to this one, which could then spend it.
func (p *provider) codeIn(answer url.Values) (string, error) {
	code, issuer := answer.Get("code"), answer.Get("iss")
	switch {
	case len(answer["code"]) > 1, len(answer["iss"]) > 1:
		return "", upstream.Fail(upstream.Malformed, "The answer has its code or its iss parameter twice.")
	case answer.Has("iss") && !p.goesBy(issuer):
		return "", upstream.Fail(upstream.WrongIssuer, "The answer's iss parameter is %.150q, but the provider is %.150q.", issuer, cmp.Or(p.issuer, p.base, origin(p.token)))
	case answer.Get("error") != "":
		return "", refusal{answer.Get("error"), answer.Get("error_description")}.failure("the sign-in", upstream.Denied, code)
	case !answer.Has("iss") && p.namesItself:
		return "", upstream.Fail(upstream.WrongIssuer, "The answer lacks the iss parameter that the provider's discovery document promises.")
	case code == "":
		return "", upstream.Fail(upstream.Malformed, "The answer has neither a code nor an error.")
	case len(code) > maxCodeBytes:
		return "", upstream.Fail(upstream.Malformed, "The answer's code is longer than %d bytes.", maxCodeBytes)
	}
	return code, nil
}

// refusal is an error as OAuth 2 words it.
type refusal struct{ code, description string }

type meaning struct {
	cause  upstream.Cause
	advice string
}

var (
	wrongClient = meaning{upstream.Misconfigured, " Check the client ID and secret."}
	spentCode   = meaning{upstream.Replayed, " The code has been used, has expired, or is another sign-in's."}
)

var meanings = map[string]meaning{
	"invalid_client":               wrongClient,
	"incorrect_client_credentials": wrongClient,
	"invalid_grant":                spentCode,
	"bad_verification_code":        spentCode,
	"unauthorized_client":          {upstream.Misconfigured, " Check the client ID and secret, and that the client may use the code flow."},
	"unsupported_response_type":    {upstream.Misconfigured, " Let the client use the code flow."},
	"unsupported_grant_type":       {upstream.Misconfigured, " Let the client use the code flow."},
	"invalid_scope":                {upstream.Misconfigured, " Check the scopes."},
	"redirect_uri_mismatch":        {upstream.Misconfigured, " Register the callback URL with the provider."},
	"invalid_request":              {upstream.Misconfigured, ""},
	"application_suspended":        {upstream.Misconfigured, ""},
	"access_denied":                {upstream.Denied, ""},
	"unverified_user_email":        {upstream.Denied, " The person must verify their address with the provider."},
	"server_error":                 {upstream.Unreachable, ""},
	"temporarily_unavailable":      {upstream.Unreachable, ""},
}

// failure explains the refusal of what. An error that is not known has the cause otherwise.
func (r refusal) failure(what string, otherwise upstream.Cause, secrets ...string) *upstream.Failure {
	means := cmp.Or(meanings[r.code], meaning{cause: otherwise})
	said := fmt.Sprintf("%.60s", scrub(r.code, secrets))
	if description := scrub(r.description, secrets); description != "" {
		said += fmt.Sprintf(" (%.180s)", description)
	}
	return upstream.Fail(means.cause, "The provider refused %s: %s.%s", what, said, means.advice)
}

// private matches an address, and what is long enough to be a token.
var private = regexp.MustCompile(`\S+@\S+|[\w.~+/=-]{40,}`)

// scrub is for providers' descriptions, which quote the person, the code and even the secret.
func scrub(text string, secrets []string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.NewReplacer(secret, "…", url.QueryEscape(secret), "…").Replace(text)
		}
	}
	line, _, _ := strings.Cut(fmt.Sprintf("%.1000s", text), "\n")
	return strings.TrimSpace(private.ReplaceAllString(line, "…"))
}
