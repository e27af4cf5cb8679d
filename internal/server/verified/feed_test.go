package verified

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/verify"
)

func TestEveryWayToRevokeReachesItAndSparesOtherTokens(t *testing.T) {
	w := start(t, servertest.Settings{"OAUTH_REUSE_GRACE_SECONDS": "0"})
	v := w.verifier(verify.Config{ClientID: w.app.ID, ClientSecret: w.app.Secret})
	bystander := access(w.app.Tokens(w.Browser(servertest.AdminEmail)))
	v.soon(bystander, nil)

	var (
		app     servertest.OAuthClient
		browser *servertest.Client
		tokens  *servertest.Response
	)
	for _, way := range []struct {
		name   string
		revoke func()
	}{
		{"a logout", func() { browser.Post("/logout", form()).Want(303) }},
		{"a logout by the client", func() { browser.Get("/oauth/logout?id_token_hint=" + tokens.Field("id_token")).Want(303) }},
		{"a logout of all devices", func() { w.SignIn(ann).Post("/api/v1/auth/logout-all", nil).Want(200) }},
		{"withdrawn consent", func() { w.SignIn(ann).Do("DELETE", "/api/v1/me/apps/"+app.ID, nil).Want(204) }},
		{"a revoked access token", func() { app.Post("/oauth/revoke", form("token", access(tokens))).Want(200) }},
		{"a revoked refresh token", func() { app.Post("/oauth/revoke", form("token", tokens.Field("refresh_token"))).Want(200) }},
		{"a replayed refresh token", func() {
			app.Refresh(tokens.Field("refresh_token")).Want(200)
			app.Refresh(tokens.Field("refresh_token")).Want(400)
		}},
		{"a disabled client", func() { w.disable(app, true) }},
		{"a deleted client", func() { testenv.Must(t, w.Admin().Clients.Delete(t.Context(), app.ID)) }},
		{"a disabled user", func() { w.changeAnn(account.Update{Disabled: new(true)}) }},
	} {
		t.Log(way.name)
		app, browser = w.addApp(client.Change{}), w.Browser(ann)
		tokens = app.Tokens(browser)
		v.now("before "+way.name, access(tokens), nil)
		way.revoke()
		v.soon(access(tokens), verify.ErrRevoked)
		v.now("another's token after "+way.name, bystander, nil)
	}
}

func (w world) disable(app servertest.OAuthClient, disabled bool) {
	w.t.Helper()
	_, err := w.Admin().Clients.Update(w.t.Context(), client.Change{ID: app.ID, Disabled: &disabled})
	testenv.Must(w.t, err)
}

func (w world) changeAnn(update account.Update) {
	w.t.Helper()
	_, err := w.Operator().Update(w.t.Context(), w.annID, update)
	testenv.Must(w.t, err)
}

func TestTokensIssuedAfterARevocationPassAndTheOldStayRevoked(t *testing.T) {
	w := start(t, nil)
	v, tokens := w.verifier(verify.Config{}), w.app.Tokens(w.Browser(ann))
	w.changeAnn(account.Update{Roles: &[]string{"auditor"}})
	v.soon(access(tokens), verify.ErrRevoked)
	claims := v.soon(access(w.app.Refresh(tokens.Field("refresh_token"))), nil)
	servertest.Equal(t, "has the new role alone", claims.HasRole("auditor") && !claims.HasRole("manager"), true)

	first := itself(w.app)
	w.disable(w.app, true)
	v.soon(first, verify.ErrRevoked)
	w.disable(w.app, false)
	second := itself(w.app)
	v.now("once the client is enabled", second, nil)

	testenv.Must(t, w.Admin().Clients.Delete(t.Context(), w.app.ID))
	v.soon(second, verify.ErrRevoked)
	v.now("of a new client with the same id", itself(w.addApp(client.Change{ID: w.app.ID})), nil)
	w.verifier(verify.Config{}).soon(first, verify.ErrRevoked)
}

func TestTenantUnderAPathHasItsOwnTokensFeedAndSuspension(t *testing.T) {
	w := start(t, servertest.Settings{"PUBLIC_URL": "http://{addr}/auth"})
	acme := populate(t, w.AddTenant("acme"))
	ofDefault := w.verifier(verify.Config{})
	ofAcme := acme.verifier(verify.Config{ClientID: acme.app.ID, ClientSecret: acme.app.Secret, WhenFeedLost: verify.FailOpen})
	browser := acme.Browser(ann)
	token, machine, foreign := access(acme.app.Tokens(browser)), itself(acme.app), itself(w.app)
	servertest.Equal(t, "tenant", ofAcme.soon(token, nil).Tenant, "acme")
	ofDefault.soon(foreign, nil)
	ofDefault.now("another tenant's token", token, verify.ErrInvalid)
	ofAcme.now("the default tenant's token", foreign, verify.ErrInvalid)
	browser.Post("/logout", form()).Want(303)
	ofAcme.soon(token, verify.ErrRevoked)

	acme.Configure(tenant.Change{Suspended: new(true)})
	ofAcme.soon(machine, verify.ErrUnavailable)
	acme.verifier(verify.Config{ClientID: acme.app.ID, ClientSecret: acme.app.Secret, WhenFeedLost: verify.FailOpen}).soon(machine, verify.ErrUnavailable)
	ofDefault.now("while another tenant is suspended", foreign, nil)
	acme.Configure(tenant.Change{Suspended: new(false)})
	ofAcme.soon(itself(acme.app), nil)
}

func TestRotatedKeyKeepsItsTokensAndAWithdrawnOneLosesThem(t *testing.T) {
	w := start(t, nil)
	v, old := w.verifier(verify.Config{}), itself(w.app)
	v.soon(old, nil)
	added, err := w.Admin().RotateSigningKey(t.Context(), false)
	testenv.Must(t, err)
	w.Clock.Advance(6 * time.Minute)
	servertest.Equal(t, "the signing key", w.Tenant().Keys.Signer(w.Clock.Now()).ID, added.ID)
	newer := itself(w.app)
	v.soon(newer, nil)
	v.now("a token of the old key", old, nil)

	_, err = w.Admin().RotateSigningKey(t.Context(), true)
	testenv.Must(t, err)
	v.soon(newer, verify.ErrInvalid)
	v.now("a token of the oldest key", old, verify.ErrInvalid)
	v.soon(itself(w.app), nil)
}

// gate holds back requests while it is locked, and notes where the feed was resumed.
type gate struct {
	sync.Mutex
	lastEventID string
}

func (g *gate) RoundTrip(r *http.Request) (*http.Response, error) {
	g.Lock()
	if id := r.Header.Get("Last-Event-ID"); id != "" {
		g.lastEventID = id
	}
	g.Unlock()
	return http.DefaultTransport.RoundTrip(r)
}

func TestItResumesAfterARestartAndLearnsWhatItMissed(t *testing.T) {
	w, network := start(t, nil), new(gate)
	v := w.verifier(verify.Config{HTTPClient: &http.Client{Transport: network}})
	before, meanwhile, after := itself(w.app), itself(w.app), itself(w.app)
	revoke := func(token string) { w.app.Post("/oauth/revoke", form("token", token)).Want(200) }
	revoke(before)
	v.soon(before, verify.ErrRevoked)

	network.Lock()
	w.Restart(nil)
	revoke(meanwhile)
	network.Unlock()
	v.soon(meanwhile, verify.ErrRevoked)
	v.now("revoked before the restart", before, verify.ErrRevoked)
	v.soon(after, nil)
	revoke(after)
	v.soon(after, verify.ErrRevoked)
	servertest.Equal(t, "it named its place", network.lastEventID != "", true)
}

func TestItFailsClosedWithoutTheFeedUnlessToldOtherwiseAndRecovers(t *testing.T) {
	w := start(t, nil)
	const shortest = 5*time.Second + time.Millisecond
	closed := w.verifier(verify.Config{FeedTimeout: shortest})
	open := w.verifier(verify.Config{FeedTimeout: shortest, WhenFeedLost: verify.FailOpen})
	token, revoked := itself(w.app), itself(w.app)
	w.app.Post("/oauth/revoke", form("token", revoked)).Want(200)
	open.soon(revoked, verify.ErrRevoked)
	closed.soon(token, nil)

	w.Stop()
	closed.soon(token, verify.ErrUnavailable)
	closed.api().Bearing(token).Get("/").WantError(503, "temporarily_unavailable")
	open.now("failing open", token, nil)
	open.now("revoked before the outage", revoked, verify.ErrRevoked)
	w.Start()
	closed.soon(token, nil)
}

func TestItVouchesForNothingWithTheWrongCredentials(t *testing.T) {
	w := start(t, nil)
	token := itself(w.app)
	w.verifier(verify.Config{ClientID: w.app.ID, ClientSecret: "not its secret"}).now("a good token", token, verify.ErrUnavailable)
}
