package verify

import (
	"context"
	"net/http"
	"slices"
	"strings"
)

// A Requirement is something that a token must carry to pass [Verifier.Require].
// No token meets the zero Requirement.
type Requirement struct {
	anyRole []string
	scope   string
}

// Role requires the role.
func Role(role string) Requirement { return AnyRole(role) }

// AnyRole requires at least one of the roles.
func AnyRole(roles ...string) Requirement { return Requirement{anyRole: slices.Clone(roles)} }

// Scope requires the scope. For several, pass several requirements.
func Scope(scope string) Requirement { return Requirement{scope: scope} }

func (q Requirement) metBy(c *Claims) bool {
	return slices.ContainsFunc(q.anyRole, c.HasRole) || c.HasScope(q.scope)
}

// Require returns middleware that lets a request through if its Authorization
// header has a good token that meets all the requirements. The handler finds the
// claims with [FromContext].
//
// It answers 401 without a good token, 403 if a requirement is not met, and 503
// if it cannot tell. Middleware of one Verifier can be nested.
func (v *Verifier) Require(requirements ...Requirement) func(http.Handler) http.Handler {
	requirements = slices.Clone(requirements)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			pass, err := v.admit(r, requirements)
			if err != nil {
				v.refuse(w, r, err, requirements)
				return
			}
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), passKey{}, pass)))
		})
	}
}

// FromContext returns the claims of a request that [Verifier.Require] let
// through, and nil for any other.
func FromContext(ctx context.Context) *Claims {
	if p, ok := ctx.Value(passKey{}).(*pass); ok {
		return p.claims
	}
	return nil
}

type passKey struct{}

// A pass records who let a request through, and with what.
type pass struct {
	by          *Verifier
	credentials credentials
	claims      *Claims
}

func (v *Verifier) admit(r *http.Request, requirements []Requirement) (*pass, error) {
	c, err := credentialsOf(r)
	if err != nil {
		return nil, err
	}
	t, err := v.authenticate(r, c)
	if err != nil {
		return nil, err
	}
	claims := t.claims()
	for _, q := range requirements {
		if !q.metBy(claims) {
			return nil, errForbidden
		}
	}
	return &pass{v, c, claims}, nil
}

func (v *Verifier) authenticate(r *http.Request, c credentials) (*accessToken, error) {
	if !c.dpop {
		return v.checkBearer(r.Context(), c.token)
	}
	// An outer Require has spent the proof, which would now look like a replay.
	if outer, ok := r.Context().Value(passKey{}).(*pass); ok && outer.by == v && outer.credentials == c {
		return v.check(r.Context(), c.token)
	}
	return v.checkBound(r, c.token)
}

type credentials struct {
	token string
	dpop  bool
}

// credentialsOf reads only the header: a token in a URL ends up in logs, and one
// in a cookie is sent with forged requests.
func credentialsOf(r *http.Request) (credentials, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	c := credentials{token: strings.TrimLeft(token, " "), dpop: strings.EqualFold(scheme, "DPoP")}
	switch {
	case len(r.Header.Values("Authorization")) > 1:
		return c, errMalformed
	case !c.dpop && !strings.EqualFold(scheme, "Bearer"):
		return c, errNoToken
	case c.token == "":
		return c, errMalformed
	}
	return c, nil
}
