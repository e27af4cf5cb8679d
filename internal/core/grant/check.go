package grant

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Check returns the claims of a client's access token that is still good, which are shared
// between callers. It counts as activity, and makes no database call.
func (s *Service) Check(t *tenant.Tenant, token string) (*AccessClaims, error) {
	claims := s.accessTokens.Verify(token, t.Keys.Published(s.now()))
	if claims == nil || claims.ClientID == "" {
		return nil, refusal.InvalidToken
	}
	return claims, s.use(t, claims)
}

func (s *Service) use(t *tenant.Tenant, claims *AccessClaims) error {
	if claims.Issuer != t.Issuer() || s.now().Unix() >= claims.Expires {
		return refusal.InvalidToken
	}
	for _, by := range [...]struct {
		kind    revocation.Kind
		id      string
		version int64
	}{
		{revocation.Session, claims.SessionID, claims.Version}, {revocation.Client, claims.ClientID, claims.ClientVersion},
		{revocation.Grant, claims.GrantID, 0}, {revocation.Token, claims.ID, 0},
	} {
		if revoked, err := s.revocations.Revoked(revocation.Subject{TenantID: t.ID, Kind: by.kind, ID: by.id}, by.version); err != nil || revoked {
			return cmp.Or(err, error(refusal.InvalidToken))
		}
	}
	// A token for offline access may have been issued long after its browser was left.
	if claims.SessionID != "" && !claims.Offline {
		s.sessions.Touch(t, claims.SessionID, time.Unix(claims.IssuedAt, 0))
	}
	return nil
}

func (c *AccessClaims) has(scope string) bool { return slices.Contains(strings.Fields(c.Scope), scope) }

// Userinfo returns what a token's scopes tell of its user, as they are now. proved says that it came by the DPoP scheme.
func (s *Service) Userinfo(ctx context.Context, t *tenant.Tenant, token string, proved bool, proof Proof) (Person, error) {
	claims, err := s.Check(t, token)
	if err != nil {
		return Person{}, err
	}
	if bound := claims.Confirmation.Key; proved != (bound != "") {
		return Person{}, refusal.InvalidToken.Saying("A token goes with the DPoP scheme if it is bound to a key, and otherwise with Bearer.")
	} else if proved {
		if key, err := s.checkProof(t, proof, token); err != nil || key == "" {
			return Person{}, cmp.Or(err, error(InvalidProof.Saying("The request has no DPoP proof.")))
		} else if key != bound {
			return Person{}, refusal.InvalidToken.Saying("The token is bound to another key than the proof's.")
		}
	}
	if claims.SessionID == "" || !claims.has(client.OpenID) {
		return Person{}, InsufficientScope.Saying("This takes a user's token with the scope openid.")
	}
	u, err := user.ByID(ctx, s.db, t, claims.Subject)
	if errors.Is(err, user.ErrNotFound) {
		err = refusal.InvalidToken
	}
	if err != nil {
		return Person{}, err
	}
	return describe(u, strings.Fields(claims.Scope)), nil
}

// Introspect returns the claims of a token that is still good, or nil (RFC 7662). An access token
// says as much to whoever holds it, so any client with credentials may ask about one, first-party
// or not. A refresh token, and any token for a client that registered itself, must be the asker's own.
func (s *Service) Introspect(ctx context.Context, t *tenant.Tenant, by *client.Client, token string) (claims *AccessClaims, isRefresh bool, err error) {
	if by.Public {
		return nil, false, refusal.InvalidClient.Saying("A public client cannot ask about tokens.")
	}
	if claims = s.readAccess(t, token); claims == nil {
		claims, err = s.readRefresh(ctx, t, by, token)
		isRefresh = true
	} else if by.SelfRegistered && claims.ClientID != by.ID {
		err = refusal.InvalidToken
	} else {
		err = s.use(t, claims)
	}
	if errors.Is(err, refusal.InvalidToken) {
		return nil, false, nil
	}
	return claims, isRefresh, err
}

func (s *Service) readAccess(t *tenant.Tenant, token string) *AccessClaims {
	claims := s.accessTokens.Verify(token, t.Keys.Published(s.now()))
	if claims == nil && t.Shared != nil {
		// The shared secret signs first-party tokens, and nothing else.
		if claims = s.accessTokens.Verify(token, []keys.SigningKey{*t.Shared}); claims != nil && claims.ClientID != "" {
			return nil
		}
	}
	return claims
}

func (s *Service) readRefresh(ctx context.Context, t *tenant.Tenant, by *client.Client, token string) (*AccessClaims, error) {
	held, err := s.sessions.Inspect(ctx, t, by.ID, token)
	if err != nil || !held.Newest || held.ClientVersion != by.Version {
		return nil, cmp.Or(err, error(refusal.InvalidToken))
	}
	// No API has the audience, so none that checks it takes this for an access token.
	return &AccessClaims{
		Issuer: t.Issuer(), Audience: []string{t.URL(TokenRoute)}, Subject: held.UserID, Tenant: t.Slug, Scope: strings.Join(held.Scopes, " "), ID: held.TokenID,
		IssuedAt: held.IssuedAt.Unix(), Expires: held.ExpiresAt.Unix(), ClientID: by.ID, SessionID: held.SessionID, GrantID: held.FamilyID,
	}, nil
}

// Revoke stops one of the client's access tokens or, by a refresh token, all of its grant (RFC 7009).
// One that is no longer good, or never was, is no error.
func (s *Service) Revoke(ctx context.Context, c caller.Caller, by *client.Client, token string) error {
	t, e := c.Tenant, audit.Event{Type: audit.GrantRevoked, Detail: about(by)}
	claims := s.readAccess(t, token)
	var held session.Held
	var err error
	if claims == nil {
		held, err = s.sessions.Inspect(ctx, t, by.ID, token)
	} else if err = s.use(t, claims); err == nil && claims.ClientID != by.ID {
		return InvalidGrant.Saying("The token was not issued to this client.")
	}
	if errors.Is(err, refusal.InvalidToken) {
		return nil
	}
	if err != nil {
		return err
	}
	// Each of these is kept in the memory of every node and follower, and a client can make any number.
	if rate := t.Policy.Limits.RefreshSession; claims != nil {
		if wait := s.withdrawals.Spend(rate, by.Row+claims.SessionID); wait > 0 {
			return refusal.Limited("revocation", rate, wait)
		}
	}
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if claims == nil {
			e.UserID, e.SessionID, e.Reason = held.UserID, held.SessionID, "refresh_token"
			_, err := s.sessions.EndFamily(ctx, tx, t, held.FamilyID)
			return cmp.Or(err, s.audit.Record(ctx, tx, c, e))
		}
		if e.Reason = "access_token"; claims.SessionID != "" {
			e.UserID, e.SessionID = claims.Subject, claims.SessionID
		}
		stopped := revocation.Subject{TenantID: t.ID, Kind: revocation.Token, ID: claims.ID}
		s.revocations.Append(ctx, tx, []revocation.Entry{{Subject: stopped, MinVersion: 1, Until: time.Unix(claims.Expires, 0)}})
		return s.audit.Record(ctx, tx, c, e)
	})
}
