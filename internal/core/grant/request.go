package grant

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

// Limits of a request's parameters, in characters.
const (
	maxState = 4096
	maxNonce = 512
	maxHint  = 320
)

// The values of acr.
const (
	Basic = "basic"
	MFA   = "mfa"
)

// The response modes.
const (
	inQuery    = "query"
	inFragment = "fragment"
	inForm     = "form_post"
)

// ResponseModes lists them.
func ResponseModes() []string { return []string{inQuery, inFragment, inForm} }

// Prompts lists the values of prompt.
func Prompts() []string { return []string{"none", "login", "consent", "select_account"} }

// sha256Form is that of a PKCE challenge, and of a key's thumbprint.
var sha256Form = memo.Regexp(`^[A-Za-z0-9_-]{43}$`)

// These are refused on a page, since nothing says that the address is the client's.
var (
	errNoClient    = refusal.InvalidClient.Saying("client_id is missing, or names no client that is in use.")
	errBadRedirect = InvalidRequest.Saying("redirect_uri is missing, or is not exactly one that the client has registered.")
)

// Request is what a client has asked for, once that is checked. Its JSON names are stored data.
type Request struct {
	ClientID      string `json:"client"`
	ClientVersion int64  `json:"version"`
	RedirectURI   string `json:"to,omitempty"`
	// RedirectImplied says that the request left out the client's only address.
	RedirectImplied bool   `json:"implied,omitempty"`
	Mode            string `json:"mode,omitempty"`
	State           string `json:"state,omitempty"`
	Nonce           string `json:"nonce,omitempty"`
	Challenge       string `json:"pkce,omitempty"`
	// Key is the thumbprint of the DPoP key that must collect the tokens.
	Key       string   `json:"key,omitempty"`
	Scopes    []string `json:"scopes,omitempty"`
	Resources []string `json:"resources,omitempty"`

	Prompt []string `json:"prompt,omitempty"`
	// Since is the time that the sign-in must be no older than, in Unix milliseconds.
	Since int64  `json:"since,omitempty"`
	Level string `json:"acr,omitempty"`
	// Hint is an address to fill in, and UserID the one person who will do.
	Hint   string `json:"hint,omitempty"`
	UserID string `json:"user,omitempty"`
	// At is when the request came, in Unix seconds.
	At int64 `json:"at"`
}

// Authorization is a Request with its client.
type Authorization struct {
	Request
	Client *client.Client
}

func (r Request) prompts(value string) bool { return slices.Contains(r.Prompt, value) }

// address reads where the answer is to go. From then on, refusals can be sent there.
func (s *Service) address(c *client.Client, params url.Values) (Authorization, error) {
	a := Authorization{Request{ClientID: c.ID, ClientVersion: c.Version, RedirectURI: params.Get("redirect_uri"), At: s.now().Unix()}, c}
	// OpenID Connect always wants it.
	if a.RedirectURI == "" && len(c.RedirectURIs) == 1 && !slices.Contains(strings.Fields(params.Get("scope")), client.OpenID) {
		a.RedirectURI, a.RedirectImplied = c.RedirectURIs[0], true
	}
	if len(params["client_id"]) > 1 || len(params["redirect_uri"]) > 1 || !client.Matches(c.RedirectURIs, a.RedirectURI) {
		return Authorization{}, errBadRedirect
	}
	if mode := params.Get("response_mode"); slices.Contains(ResponseModes(), mode) {
		a.Mode = mode
	}
	if refusal.CheckLine("", params.Get("state"), maxState) != nil {
		return a, InvalidRequest.Saying("state must be one line of up to %d characters.", maxState)
	}
	a.State = params.Get("state")
	return a, nil
}

// read checks the rest of a request that has its address.
func (s *Service) read(t *tenant.Tenant, a *Authorization, params url.Values) error {
	switch kind := params.Get("response_type"); {
	case CheckSingle(params) != nil:
		return CheckSingle(params)
	case params.Get("request") != "":
		return RequestNotSupported.Saying("Request objects are not supported. Send the parameters themselves, or push them.")
	case params.Get("request_uri") != "":
		return RequestURINotSupported.Saying("request_uri takes only what the endpoint for pushed requests has returned.")
	case kind == "":
		return InvalidRequest.Saying("response_type is required.")
	case kind != "code":
		return UnsupportedResponseType.Saying("The only response_type is code.")
	case params.Get("response_mode") != a.Mode:
		return InvalidRequest.Saying("response_mode must be one of %s.", strings.Join(ResponseModes(), ", "))
	case !a.Client.May(client.AuthorizationCode):
		return UnauthorizedClient.Saying("The client lacks the grant type %s.", client.AuthorizationCode)
	}
	if a.Nonce = params.Get("nonce"); refusal.CheckLine("", a.Nonce, maxNonce) != nil {
		return InvalidRequest.Saying("nonce must be one line of up to %d characters.", maxNonce)
	}
	if a.Key = params.Get("dpop_jkt"); a.Key != "" && !sha256Form().MatchString(a.Key) {
		return InvalidRequest.Saying("dpop_jkt must be a SHA-256 thumbprint.")
	}
	return cmp.Or(a.readChallenge(params), a.readReach(t, params), s.readWishes(t, a, params))
}

func (a *Authorization) readChallenge(params url.Values) error {
	method := params.Get("code_challenge_method")
	switch a.Challenge = params.Get("code_challenge"); {
	case a.Challenge == "" && method == "" && !a.Client.Public && !a.Client.RequirePKCE:
		return nil
	case a.Challenge == "":
		return InvalidRequest.Saying("code_challenge is required.")
	case method != "S256":
		return InvalidRequest.Saying("code_challenge_method must be S256.")
	case !sha256Form().MatchString(a.Challenge):
		return InvalidRequest.Saying("code_challenge must be a SHA-256 hash in base64url, without padding.")
	}
	return nil
}

// readReach leaves out the scopes that the client cannot have, as OpenID Connect asks. The
// answer with the tokens names those that it got.
func (a *Authorization) readReach(t *tenant.Tenant, params url.Values) (err error) {
	scopes, resources := a.Client.Reach(t)
	asked := strings.Fields(params.Get("scope"))
	for _, scope := range slices.Concat(client.StandardScopes(), scopes) {
		useless := scope == client.Offline && !a.Client.May(client.RefreshToken)
		if slices.Contains(asked, scope) && !useless && !slices.Contains(a.Scopes, scope) {
			a.Scopes = append(a.Scopes, scope)
		}
	}
	if len(a.Scopes) == 0 && slices.ContainsFunc(asked, func(scope string) bool { return scope != client.Offline }) {
		return InvalidScope.Saying("The client may ask for none of these scopes.")
	}
	a.Resources, err = pickResources(t, params["resource"], resources, a.Client.Resources)
	return err
}

// pickResources returns those that were asked for, as they are registered, or else fallback.
func pickResources(t *tenant.Tenant, asked, allowed, fallback []string) (picked []string, err error) {
	for _, uri := range asked {
		// A URL parser gives a bare origin its slash.
		i := slices.IndexFunc(allowed, func(known string) bool { return strings.TrimSuffix(known, "/") == strings.TrimSuffix(uri, "/") })
		switch {
		case uri == "":
		case i < 0 || client.CheckResource(t, allowed[i]) != nil:
			return nil, InvalidTarget.Saying("resource is not one that was granted, or that an administrator has listed for the client.")
		case !slices.Contains(picked, allowed[i]):
			picked = append(picked, allowed[i])
		}
	}
	if picked == nil {
		// A tenant's issuer changes with its host name, and may have become one of them.
		return slices.DeleteFunc(slices.Clone(fallback), func(uri string) bool { return client.IsIssuer(t, uri) }), nil
	}
	return picked, nil
}

// readWishes reads what the client wants of the sign-in.
func (s *Service) readWishes(t *tenant.Tenant, a *Authorization, params url.Values) error {
	a.Prompt = slices.Compact(slices.Sorted(strings.FieldsSeq(params.Get("prompt"))))
	if !within(a.Prompt, Prompts()) || a.prompts("none") && len(a.Prompt) > 1 {
		return InvalidRequest.Saying("prompt must be none, or any of login, consent and select_account.")
	}
	if age := params.Get("max_age"); age != "" {
		seconds, err := strconv.ParseUint(age, 10, 32)
		if err != nil {
			return InvalidRequest.Saying("max_age must be a whole number of seconds.")
		}
		a.Since = s.now().Add(-time.Duration(seconds) * time.Second).UnixMilli()
	}
	if a.prompts("login") {
		a.Since = s.now().UnixMilli()
	}
	a.readLevel(params)
	if refusal.CheckLine("", params.Get("login_hint"), maxHint) == nil {
		a.Hint = params.Get("login_hint")
	}
	if hint := params.Get("id_token_hint"); hint != "" {
		claims, ok := s.readIDToken(t, hint)
		if !ok || claims.Audience != a.ClientID {
			return InvalidRequest.Saying("id_token_hint is not an ID token that this issuer gave the client.")
		}
		a.UserID = claims.Subject
	}
	return nil
}

// readLevel takes the first value that is known, as they come in the order of preference.
func (a *Authorization) readLevel(params url.Values) {
	for level := range strings.FieldsSeq(params.Get("acr_values")) {
		if level == Basic || level == MFA {
			a.Level = level
			return
		}
	}
}

// within reports whether all of some are among all.
func within(some, all []string) bool {
	return !slices.ContainsFunc(some, func(one string) bool { return !slices.Contains(all, one) })
}
