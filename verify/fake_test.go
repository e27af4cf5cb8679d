package verify_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	audience = "https://api.example.com"
	hangUp   = "" // sent to a fake's stream, ends it
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey(id string) jose.JSONWebKey {
	return jose.JSONWebKey{KeyID: id, Algorithm: "ES256", Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
}

// A fake is Doorward as a Verifier sees it. It sends no heartbeats by itself.
type fake struct {
	url    string
	key    jose.JSONWebKey
	events chan string

	mu            sync.Mutex
	published     []jose.JSONWebKey
	backlog       string
	keysDown      bool
	feedStatus    int
	fetches       int
	subscriptions []http.Header
}

func newFake() *fake {
	key := newKey("k1")
	return &fake{key: key, events: make(chan string), published: []jose.JSONWebKey{key.Public()}, backlog: synced("k1")}
}

func onLoopback() (f *fake, stop func()) {
	f = newFake()
	server := httptest.NewServer(f)
	f.url = server.URL
	return f, func() {
		server.CloseClientConnections()
		server.Close()
	}
}

func (f *fake) change(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/.well-known/jwks.json":
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.fetches++; f.keysDown {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: f.published})
	case "/oauth/revocations":
		f.stream(w, r)
	default:
		http.NotFound(w, r)
	}
}

func (f *fake) stream(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	f.subscriptions = append(f.subscriptions, r.Header)
	text, status := f.backlog, f.feedStatus
	f.mu.Unlock()
	if status != 0 {
		if status == http.StatusTooManyRequests {
			w.Header().Set("Retry-After", "20")
		}
		w.WriteHeader(status)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	for text != hangUp {
		_, _ = io.WriteString(w, text)
		w.(http.Flusher).Flush()
		select {
		case text = <-f.events:
		case <-r.Context().Done():
			return
		}
	}
}

func synced(keys ...string) string {
	return fmt.Sprintf("event: synced\ndata: {\"keys\":%s}\n\n", must(json.Marshal(keys)))
}

func revoked(kind, id string, minVersion int, lasts time.Duration) string {
	return fmt.Sprintf("event: revoked\nid: 7\ndata: {\"kind\":%q,\"id\":%q,\"minVersion\":%d,\"until\":%d}\n\n",
		kind, id, minVersion, time.Now().Add(lasts).Unix())
}

type payload struct {
	jwt.Claims
	Tenant    string            `json:"tenant"`
	ClientID  string            `json:"client_id"`
	ClientVer int               `json:"client_ver"`
	SID       string            `json:"sid"`
	Ver       int               `json:"ver"`
	GID       string            `json:"gid"`
	Scope     string            `json:"scope"`
	Roles     []string          `json:"roles"`
	Email     string            `json:"email"`
	AMR       []string          `json:"amr"`
	Cnf       map[string]string `json:"cnf,omitempty"`
}

func (f *fake) payload() payload {
	return payload{
		Claims: jwt.Claims{
			Issuer: f.url, Audience: jwt.Audience{audience}, Subject: "ada", ID: "t1",
			IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour)),
		},
		Tenant: "acme", ClientID: "c1", ClientVer: 1, SID: "s1", Ver: 1, GID: "g1",
		Scope: "openid hours:write", Roles: []string{"manager"}, Email: "ada@example.com", AMR: []string{"pwd"},
	}
}

func (f *fake) token(edits ...func(*payload)) string {
	p := f.payload()
	for _, edit := range edits {
		edit(&p)
	}
	return sign(f.key, "at+jwt", p)
}

func sign(key jose.JSONWebKey, typ jose.ContentType, claims any) string {
	options := &jose.SignerOptions{EmbedJWK: key.Use == "dpop"}
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, options.WithType(typ)))
	return must(jwt.Signed(signer).Claims(claims).Serialize())
}
