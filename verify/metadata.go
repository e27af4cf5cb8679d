package verify

import (
	"encoding/json"
	"net/http"
	"slices"
)

type resourceMetadata struct {
	Resource       string   `json:"resource"`
	Issuers        []string `json:"authorization_servers"`
	Scopes         []string `json:"scopes_supported,omitempty"`
	BearerMethods  []string `json:"bearer_methods_supported"`
	DPoPAlgorithms []string `json:"dpop_signing_alg_values_supported,omitempty"`
}

// Metadata returns a handler for the document of RFC 9728, which tells a client
// where to get a token for this service and which scopes to ask for. Serve it at
// [Config.ResourceMetadata], outside [Verifier.Require].
func (v *Verifier) Metadata(scopes ...string) http.Handler {
	document := resourceMetadata{
		Resource:      v.config.Audience,
		Issuers:       []string{v.config.Issuer},
		Scopes:        slices.Clone(scopes),
		BearerMethods: []string{"header"},
	}
	if v.config.PublicURL != "" {
		document.DPoPAlgorithms = proofAlgorithmNames()
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The document is public, and clients in a browser read it too.
		w.Header().Set("Access-Control-Allow-Origin", "*")
		switch r.Method {
		case http.MethodGet, http.MethodHead:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(document) // It fails only if the client has gone.
		case http.MethodOptions:
			w.Header().Set("Access-Control-Allow-Headers", "*")
			w.WriteHeader(http.StatusNoContent)
		default:
			w.Header().Set("Allow", "GET, HEAD, OPTIONS")
			w.WriteHeader(http.StatusMethodNotAllowed)
		}
	})
}
