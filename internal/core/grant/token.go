package grant

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

var verifierForm = memo.Regexp(`^[A-Za-z0-9._~-]{43,128}$`)

// Tokens are the answer of the token endpoint.
type Tokens struct {
	Access, Refresh, ID string
	// Bound says that Access goes only with a DPoP proof.
	Bound    bool
	Lifetime time.Duration
	Scopes   []string
}

// exchange is one request to the token endpoint.
type exchange struct {
	caller.Caller
	client *client.Client
	params url.Values
	// key is the thumbprint of the DPoP key that it has shown, if any.
	key string
}

// Exchange answers a client's request for tokens.
func (s *Service) Exchange(ctx context.Context, c caller.Caller, by *client.Client, params url.Values, proof Proof) (tokens Tokens, err error) {
	x, grantType := exchange{Caller: c, client: by, params: params}, params.Get("grant_type")
	switch x.key, err = s.checkProof(c.Tenant, proof, ""); {
	case grantType == "":
		err = InvalidRequest.Saying("grant_type is required.")
	case !slices.Contains(client.GrantTypes(), grantType):
		err = UnsupportedGrantType.Saying("grant_type must be one of %s.", strings.Join(client.GrantTypes(), ", "))
	case !by.May(grantType):
		err = UnauthorizedClient.Saying("The client lacks the grant type %s.", grantType)
	case err != nil:
	case by.RequireDPoP && x.key == "":
		err = InvalidProof.Saying("This client must send a DPoP proof.")
	case grantType == client.RefreshToken:
		// Package session records these.
		return s.refresh(ctx, x)
	case grantType == client.AuthorizationCode:
		tokens, err = s.redeemCode(ctx, x)
	case grantType == client.DeviceCode:
		tokens, err = s.redeemDeviceCode(ctx, x)
	default:
		tokens, err = s.forItself(x)
	}
	if r := refusal.From(err); r != nil && r.Code != string(AuthorizationPending) && r.Code != string(SlowDown) {
		err = s.audit.Refused(ctx, c, audit.Event{Type: audit.GrantFailed, Detail: about(by) + "; " + r.Detail}, err)
	}
	return tokens, err
}

// find returns the client's own record that a parameter names.
func (s *Service) find(ctx context.Context, x exchange, k kind, parameter string) (*record, error) {
	if x.params.Get(parameter) == "" {
		return nil, InvalidRequest.Saying("%s is required.", parameter)
	}
	r, err := k.find(ctx, s.db, x.Tenant, x.params.Get(parameter))
	if errors.Is(err, errNoRecord) || err == nil && !r.isOf(x.client) {
		return nil, InvalidGrant.Saying("%s is unknown, withdrawn, or another client's.", parameter)
	}
	return r, err
}

func (s *Service) redeemCode(ctx context.Context, x exchange) (Tokens, error) {
	r, err := s.find(ctx, x, code, "code")
	if err != nil {
		return Tokens{}, err
	}
	// These come first, so that someone who has only seen the code can neither spend it nor end what it gave.
	verifier, redirect := x.params.Get("code_verifier"), x.params.Get("redirect_uri")
	switch {
	case redirect != r.RedirectURI && (redirect != "" || !r.RedirectImplied):
		return Tokens{}, InvalidGrant.Saying("redirect_uri is missing, or not that of the authorization request.")
	case r.Challenge == "" && verifier != "":
		return Tokens{}, InvalidGrant.Saying("code_verifier is given, but the authorization request had no code_challenge.")
	case r.Challenge == "" && (x.client.Public || x.client.RequirePKCE),
		r.Challenge != "" && (!verifierForm().MatchString(verifier) || !hmac.Equal([]byte(hashOf(verifier)), []byte(r.Challenge))):
		return Tokens{}, InvalidGrant.Saying("code_verifier is missing or wrong. It has 43 to 128 characters.")
	case r.Key != "" && r.Key != x.key:
		return Tokens{}, InvalidGrant.Saying("The code is bound to a DPoP key that the request does not show.")
	case r.state != spent && !s.now().Before(r.expiresAt):
		return Tokens{}, InvalidGrant.Saying("The code has expired. It lasts %.0f seconds.", codeWithin.Seconds())
	}
	return s.redeem(ctx, x, r)
}

func hashOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// redeem spends an approved record. One that is spent already is in two hands, and loses what it gave.
func (s *Service) redeem(ctx context.Context, x exchange, r *record) (Tokens, error) {
	t := x.Tenant
	terms := session.Terms{
		ClientID: r.ClientID, ClientVersion: r.ClientVersion, Scopes: r.Scopes, Resources: r.Resources,
		SignedInAt: r.SignedInAt, AuthenticatedAt: r.AuthenticatedAt, Methods: r.Methods, Level: cmp.Or(r.Level, levelOf(r.Methods)),
		Offline: slices.Contains(r.Scopes, client.Offline),
	}
	// A client with credentials needs no key to tie its refresh token to, and may change keys (RFC 9449, 5).
	if x.client.Public {
		terms.Key = x.key
	}
	o, err := s.order(x, terms, "")
	if err != nil {
		return Tokens{}, err
	}
	var pass session.Pass
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		err := r.move(ctx, tx, t, approved, spent)
		if errors.Is(err, errNoRecord) {
			_, err := s.sessions.EndFamily(ctx, tx, t, r.id)
			replay := audit.Event{Type: audit.GrantReplayed, UserID: r.userID, SessionID: r.Session, Detail: about(x.client), Alert: true}
			return cmp.Or(err, s.audit.RecordFailure(ctx, tx, x.Caller, replay), db.Commit(InvalidGrant.Saying("The code was used before, so what it gave has been revoked.")))
		}
		if err == nil {
			pass, err = s.sessions.Join(ctx, tx, t, session.Identity{UserID: r.userID, SessionID: r.Session}, r.id, terms, listener(x.client))
		}
		return err
	})
	if errors.Is(err, refusal.InvalidToken) {
		err = InvalidGrant.Saying("The user has signed out since.")
	}
	if err != nil {
		return Tokens{}, err
	}
	o.nonce = r.Nonce
	return s.issue(x, o, pass)
}

func (s *Service) refresh(ctx context.Context, x exchange) (Tokens, error) {
	token := x.params.Get("refresh_token")
	if token == "" {
		return Tokens{}, InvalidRequest.Saying("refresh_token is required.")
	}
	var o order
	pass, err := s.sessions.RefreshClient(ctx, x.Caller, x.client.ID, token, func(terms session.Terms) (err error) {
		switch {
		case terms.ClientVersion != x.client.Version:
			return refusal.InvalidToken
		case terms.Key != "" && terms.Key != x.key:
			return InvalidGrant.Saying("The refresh token is bound to a DPoP key that the request does not show.")
		}
		o, err = s.order(x, terms, x.params.Get("scope"))
		return err
	})
	switch {
	case errors.Is(err, refusal.TokenReused):
		return Tokens{}, InvalidGrant.Saying("The refresh token was used before, so all that came of it has been revoked.")
	case errors.Is(err, refusal.InvalidToken):
		return Tokens{}, InvalidGrant.Saying("The refresh token is unknown, expired, revoked, or another client's.")
	case err != nil:
		return Tokens{}, err
	}
	return s.issue(x, o, pass)
}

// order is what the tokens of one exchange are to be good for.
type order struct {
	scopes, resources []string
	nonce             string
	idKey             keys.SigningKey
}

// maxReach, in bytes, leaves a token short enough for those who check it.
const maxReach = 3000

func (o order) checkSize() error {
	if len(strings.Join(slices.Concat(o.scopes, o.resources), `","`)) > maxReach {
		return InvalidTarget.Saying("One token has room for %d bytes of scopes and resources. Ask for fewer, with resource and scope.", maxReach)
	}
	return nil
}

// order narrows what was granted to what is asked for now, and to what the client may still have.
// It comes before anything is spent.
func (s *Service) order(x exchange, granted session.Terms, scope string) (o order, err error) {
	t := x.Tenant
	scopes, resources := x.client.Reach(t)
	if o.scopes = strings.Fields(scope); !within(o.scopes, granted.Scopes) {
		return o, InvalidScope.Saying("scope has more than was granted.")
	}
	asked := o.scopes
	o.scopes = slices.DeleteFunc(slices.Clone(granted.Scopes), func(scope string) bool {
		return len(asked) > 0 && !slices.Contains(asked, scope) || !slices.Contains(scopes, scope) && !slices.Contains(client.StandardScopes(), scope)
	})
	kept := slices.DeleteFunc(slices.Clone(granted.Resources), func(uri string) bool { return !slices.Contains(resources, uri) })
	if o.resources, err = pickResources(t, x.params["resource"], kept, kept); err != nil {
		return o, err
	}
	if err := o.checkSize(); err != nil {
		return o, err
	}
	var found bool
	if o.idKey, found = t.Keys.IDSigner(x.client.IDTokenAlgorithm, s.now()); !found {
		return o, refusal.Busy.Saying("The client was added just now. Try again.")
	}
	return o, nil
}

// forItself is the grant of client credentials. It stores nothing, and is counted and not recorded.
func (s *Service) forItself(x exchange) (Tokens, error) {
	t, c := x.Tenant, x.client
	o := order{scopes: c.Scopes}
	if asked := strings.Fields(x.params.Get("scope")); len(asked) > 0 {
		o.scopes = slices.Compact(slices.Sorted(slices.Values(asked)))
	}
	if !within(o.scopes, c.Scopes) {
		return Tokens{}, InvalidScope.Saying("scope has one that an administrator has not listed for the client.")
	}
	var err error
	if o.resources, err = pickResources(t, x.params["resource"], c.Resources, c.Resources); err != nil {
		return Tokens{}, err
	}
	if err := o.checkSize(); err != nil {
		return Tokens{}, err
	}
	s.audit.Count(x.Caller, audit.Event{Type: audit.ClientTokensIssued, Reason: c.ID})
	now := s.now().Truncate(time.Second)
	return s.issue(x, o, session.Pass{IssuedAt: now, ExpiresAt: now.Add(t.Policy.Session.AccessLifetime).Truncate(time.Second)})
}
