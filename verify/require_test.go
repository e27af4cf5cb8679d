package verify_test

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/verify"
)

var greet = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Subject", verify.FromContext(r.Context()).Subject)
})

func request(authorization string, proofs ...string) *http.Request {
	r := httptest.NewRequestWithContext(context.Background(), http.MethodGet, "/v1/hours?week=1", nil)
	r.Header.Set("Authorization", authorization)
	r.Header["Dpop"] = proofs
	return r
}

func (w *world) answers(handler http.Handler, r *http.Request, status int, challenge string) http.Header {
	w.t.Helper()
	got := httptest.NewRecorder()
	handler.ServeHTTP(got, r)
	if got.Code != status || !strings.Contains(got.Header().Get("WWW-Authenticate"), challenge) {
		w.t.Errorf("got %d %v, want %d %s", got.Code, got.Header(), status, challenge)
	}
	equal(w.t, "the handler ran", got.Header().Get("Subject") == "ada", status == http.StatusOK)
	return got.Header()
}

func TestAnswersFollowRFC6750(t *testing.T) {
	inBubble(t, func(w *world) {
		w.config.ResourceMetadata = audience + "/meta"
		w.start()
		good, handler := request("bearer "+w.token()), w.v.Require()(greet)
		w.answers(handler, good, 200, "")
		w.answers(handler, request(""), 401, `Bearer realm="`+audience+`", resource_metadata="`+audience+`/meta"`)
		w.answers(handler, request("Bearer x"), 401, `error="invalid_token"`)
		w.answers(handler, request("Bearer"), 400, `error="invalid_request"`)
		twice := request("Bearer " + w.token())
		twice.Header.Add("Authorization", "Bearer x")
		w.answers(handler, twice, 400, `error="invalid_request"`)

		w.answers(w.v.Require(verify.AnyRole("admin", "manager"), verify.Scope("hours:write"))(greet), good, 200, "")
		w.answers(w.v.Require(verify.Role("manager"), verify.Scope("hours"))(greet), good, 403, `scope="hours"`)
		for _, unmet := range []verify.Requirement{verify.Role("admin"), verify.AnyRole(), verify.Scope(""), {}} {
			w.answers(w.v.Require(unmet)(greet), good, 403, `error="insufficient_scope"`)
		}

		w.loseFeed()
		w.pass(time.Minute)
		equal(t, "Retry-After", w.answers(handler, good, 503, "").Get("Retry-After"), "5")
	})
}

type proof struct {
	JTI string `json:"jti"`
	HTM string `json:"htm"`
	HTU string `json:"htu"`
	IAT int64  `json:"iat"`
	ATH string `json:"ath"`
}

func TestABoundTokenNeedsAFreshProofOfItsKey(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		key, other := newKey(""), newKey("")
		key.Use, other.Use = "dpop", "dpop"
		token := w.token(func(p *payload) { p.Cnf = map[string]string{"jkt": b64(must(key.Thumbprint(crypto.SHA256)))} })
		hash := sha256.Sum256([]byte(token))
		fresh := func(edit func(*proof)) proof {
			p := proof{rand.Text(), "GET", "https://API.example.com:443/v1/%68ours", time.Now().Unix(), b64(hash[:])}
			edit(&p)
			return p
		}
		same := func(*proof) {}
		prove := func(edit func(*proof)) string { return sign(key, "dpop+jwt", fresh(edit)) }
		handler := http.StripPrefix("/v1", w.v.Require()(w.v.Require(verify.Role("manager"))(greet)))

		used := prove(func(p *proof) { p.IAT += 300 })
		w.answers(handler, request("DPoP "+token, used), 200, "")
		w.pass(9 * time.Minute)
		w.answers(handler, request("DPoP "+token, prove(same)), 200, "")
		for _, proofs := range [][]string{
			nil, {used}, {"x"}, {prove(same), prove(same)},
			{prove(func(p *proof) { p.JTI = "" })},
			{prove(func(p *proof) { p.HTM = "POST" })},
			{prove(func(p *proof) { p.HTU = "http://example.com/v1/hours" })},
			{prove(func(p *proof) { p.HTU = audience + "/v1%2Fhours" })},
			{prove(func(p *proof) { p.IAT -= 301 })},
			{prove(func(p *proof) { p.IAT += 301 })},
			{prove(func(p *proof) { p.ATH = "" })},
			{prove(same)[:200] + "AAAA"},
			{sign(key, "JWT", fresh(same))},
			{sign(w.key, "dpop+jwt", fresh(same))},
			{sign(jose.JSONWebKey{Algorithm: "HS256", Key: make([]byte, 32)}, "dpop+jwt", fresh(same))},
		} {
			w.answers(handler, request("DPoP "+token, proofs...), 401, `error="invalid_dpop_proof"`)
		}
		w.answers(handler, request("DPoP "+token, sign(other, "dpop+jwt", fresh(same))), 401, `algs="ES256`)
		w.answers(handler, request("Bearer "+token, prove(same)), 401, `error="invalid_token"`)
		w.answers(handler, request("DPoP "+w.token(), prove(same)), 401, `error="invalid_token"`)
	})
}
