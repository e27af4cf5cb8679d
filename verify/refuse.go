package verify

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
)

var (
	errNoToken   = errors.New("verify: the request has no token")
	errMalformed = errors.New("verify: send one Authorization header with one token")
	errForbidden = errors.New("verify: the token lacks a required role or scope")

	quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// A refusal is an answer of RFC 6750, section 3, or RFC 9449, section 7.1.
type refusal struct {
	status      int
	Code        string `json:"error,omitempty"`
	Description string `json:"error_description"`
}

// refusalFor may show the error's text, since none quotes the request.
func refusalFor(err error) refusal {
	why := strings.TrimPrefix(err.Error(), "verify: ")
	switch {
	case errors.Is(err, ErrUnavailable):
		return refusal{http.StatusServiceUnavailable, "temporarily_unavailable", why}
	case errors.Is(err, errNoToken):
		return refusal{http.StatusUnauthorized, "", why}
	case errors.Is(err, errMalformed):
		return refusal{http.StatusBadRequest, "invalid_request", why}
	case errors.Is(err, errForbidden):
		return refusal{http.StatusForbidden, "insufficient_scope", why}
	case errors.Is(err, errProof):
		return refusal{http.StatusUnauthorized, "invalid_dpop_proof", why}
	}
	return refusal{http.StatusUnauthorized, "invalid_token", why}
}

func (v *Verifier) refuse(w http.ResponseWriter, r *http.Request, err error, requirements []Requirement) {
	answer := refusalFor(err)
	if answer.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "5")
	} else {
		c, _ := credentialsOf(r)
		w.Header().Set("WWW-Authenticate", v.challenge(c.dpop, answer, requirements))
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(answer.status)
	_ = json.NewEncoder(w).Encode(answer) // It fails only if the client has gone.
}

func (v *Verifier) challenge(dpop bool, answer refusal, requirements []Requirement) string {
	var params, scopes []string
	add := func(name, value string) {
		if value != "" {
			params = append(params, name+`="`+quoter.Replace(value)+`"`)
		}
	}
	add("realm", v.config.Audience)
	if answer.Code != "" {
		add("error", answer.Code)
		add("error_description", answer.Description)
	}
	for _, q := range requirements {
		if q.scope != "" {
			scopes = append(scopes, q.scope)
		}
	}
	add("scope", strings.Join(scopes, " "))
	add("resource_metadata", v.config.ResourceMetadata)
	if !dpop {
		return "Bearer " + strings.Join(params, ", ")
	}
	add("algs", strings.Join(proofAlgorithmNames(), " "))
	return "DPoP " + strings.Join(params, ", ")
}
