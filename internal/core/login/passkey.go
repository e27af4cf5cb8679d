package login

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// PasskeyOffer returns options for navigator.credentials.get, and stores nothing.
// They are good for 15 minutes and one sign-in.
func (s *Service) PasskeyOffer(t *tenant.Tenant) (json.RawMessage, error) {
	return s.factors.PasskeyOffer(t)
}

// WithPasskey signs in with an answer to PasskeyOffer. A lock is about passwords,
// and does not stand in its way.
func (s *Service) WithPasskey(ctx context.Context, c caller.Caller, credential json.RawMessage, client Client, o session.Options) (Result, error) {
	userID, err := factor.PasskeyOwner(ctx, s.db, c.Tenant, credential)
	if err := cmp.Or(err, checkScope(o)); err != nil {
		return Result{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.LoginFailed}, err)
	}
	failure := audit.Event{Type: audit.LoginFailed, UserID: userID}
	// Nothing here can be guessed, but each try takes a turn at writing. The count is
	// per owner, whose passkey's id a stranger does not know.
	rate, key := c.Tenant.Policy.Limits.LoginIP, c.Source()+" "+userID
	if left, wait := s.passkeyFailures.Left(rate, key); left == 0 {
		return Result{}, s.audit.Refused(ctx, c, failure, refusal.Limited("passkey", rate, wait))
	}
	return inTransaction(ctx, s, c, failure, func(ctx context.Context, tx *db.Tx) (Result, error) {
		u, err := user.Lock(ctx, tx, c.Tenant, userID)
		if errors.Is(err, user.ErrNotFound) {
			err = refusal.InvalidPasskey
		}
		if err == nil {
			err = s.factors.VerifyAlone(ctx, tx, c, u, credential)
		}
		if errors.Is(err, refusal.InvalidPasskey) {
			s.passkeyFailures.Spend(rate, key)
		}
		if err != nil {
			return Result{}, err
		}
		return s.proceed(ctx, tx, c, u, firstStep{amr: []string{amrKey, amrPerson, amrMFA}, client: client, options: o})
	})
}
