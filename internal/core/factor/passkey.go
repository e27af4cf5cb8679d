package factor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// offerFor is how long the challenge of a sign-in page is good. Autofill waits on it
// for as long as the page is open.
const offerFor = 15 * time.Minute

var (
	errUnknownPasskey = refusal.InvalidPasskey.Saying("This passkey is not registered here.")
	errStaleChallenge = refusal.InvalidPasskey.Saying("The passkey answered a challenge that has expired, was used, or is not this one.")
)

func (s *Service) beginPasskey(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder string) (Setup, error) {
	party, ring, _, err := loadPasskeys(ctx, tx, t, u)
	if err != nil {
		return Setup{}, err
	}
	creation, _, err := party.BeginRegistration(ring, webauthn.WithExclusions(webauthn.Credentials(ring.credentials).CredentialDescriptors()),
		webauthn.WithExtensions(webauthn.WithExtensionCredProps()))
	if err != nil {
		return Setup{}, err
	}
	creation.Response.Challenge = challenge.Nonce{Purpose: challenge.PasskeyEnrolment, Scope: holder}.New(t, s.now().Add(EnrolWithin))
	options, err := json.Marshal(creation.Response)
	return Setup{Options: options}, err
}

func (s *Service) createPasskey(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, response []byte) (*Factor, error) {
	t := c.Tenant
	party, err := relyingParty(t)
	if err != nil {
		return nil, err
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes(response)
	if err != nil {
		return nil, refusePasskey(err)
	}
	if err := boundWork(&parsed.Response.AttestationObject); err != nil {
		return nil, err
	}
	ceremony, err := s.ceremony(ctx, tx, t, u, challenge.Nonce{Purpose: challenge.PasskeyEnrolment, Scope: holder}, parsed.Response.CollectedClientData)
	if err != nil {
		return nil, err
	}
	ceremony.CredParams, ceremony.Extensions.Requested = webauthn.CredentialParametersDefault(), []string{protocol.ExtensionCredProps}
	credential, err := party.CreateCredential(newKeyring(t, u), ceremony, parsed)
	if err != nil {
		return nil, refusePasskey(err)
	}
	credential.Attestation = webauthn.CredentialAttestation{}

	f := s.newFactor(u, Passkey)
	f.Name, f.lookup = caller.ParseAgent(c.UserAgent).String(), passkeyLookup(t, credential.ID)
	f.capable = credential.Flags.UserVerified && (credential.Extensions.RK == nil || *credential.Extensions.RK)
	if _, err := passkeyOwner(ctx, tx, t, credential.ID); !errors.Is(err, errUnknownPasskey) {
		return nil, cmp.Or(err, error(refusal.InvalidPasskey.Saying("This passkey is registered already.")))
	}
	f.Alone = f.capable
	return f, seal(t, f, credential)
}

// PasskeyOffer returns the options for signing in with any of the tenant's passkeys,
// and with nothing else.
func (s *Service) PasskeyOffer(t *tenant.Tenant) (json.RawMessage, error) {
	party, err := relyingParty(t)
	if err != nil {
		return nil, err
	}
	assertion, _, err := party.BeginDiscoverableLogin(webauthn.WithUserVerification(protocol.VerificationRequired),
		webauthn.WithChallenge(challenge.Nonce{Purpose: challenge.PasskeySignIn}.New(t, s.now().Add(offerFor))))
	if err != nil {
		return nil, err
	}
	return json.Marshal(assertion.Response)
}

// PasskeyOwner returns whose passkey an answer to PasskeyOffer claims to come from.
func PasskeyOwner(ctx context.Context, r db.Reader, t *tenant.Tenant, response []byte) (userID string, err error) {
	if err := (Answer{Method: Passkey, Credential: response}).validate(); err != nil {
		return "", err
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes(response)
	if err != nil {
		return "", refusePasskey(err)
	}
	return passkeyOwner(ctx, r, t, parsed.RawID)
}

// VerifyAlone checks an answer to PasskeyOffer. It stands for two factors, so the
// authenticator must have checked a fingerprint, a face or a PIN.
func (s *Service) VerifyAlone(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, response []byte) error {
	f, err := s.checkPasskey(ctx, tx, c, u, challenge.Nonce{Purpose: challenge.PasskeySignIn}, response)
	if err == nil && !f.Alone {
		return refusal.InvalidPasskey.Saying("This passkey counts only as a second factor. Sign in with the password first.")
	}
	return err
}

func (s *Service) askPasskey(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder string, until time.Time) (Sent, error) {
	party, ring, _, err := loadPasskeys(ctx, tx, t, u)
	if err != nil {
		return Sent{}, err
	}
	assertion, _, err := party.BeginLogin(ring, webauthn.WithChallenge(challenge.Nonce{Purpose: challenge.PasskeyStep, Scope: holder}.New(t, until)))
	if err != nil {
		return Sent{}, err
	}
	options, err := json.Marshal(assertion.Response)
	return Sent{Options: options}, err
}

func (s *Service) checkPasskey(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, nonce challenge.Nonce, response []byte) (*Factor, error) {
	t := c.Tenant
	party, ring, factors, err := loadPasskeys(ctx, tx, t, u)
	if err != nil {
		return nil, err
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes(response)
	if err != nil {
		return nil, refusePasskey(err)
	}
	i := slices.IndexFunc(ring.credentials, func(stored webauthn.Credential) bool { return bytes.Equal(stored.ID, parsed.RawID) })
	if i < 0 {
		return nil, errUnknownPasskey
	}
	ceremony, err := s.ceremony(ctx, tx, t, u, nonce, parsed.Response.CollectedClientData)
	if err != nil {
		return nil, err
	}
	if nonce.Purpose == challenge.PasskeySignIn {
		ceremony.UserVerification = protocol.VerificationRequired
	}
	// Synced passkeys change this flag between devices and updates, and the library
	// would refuse them. The signature is what proves the key, so it is only recorded.
	stored, eligible := &ring.credentials[i], parsed.Response.AuthenticatorData.Flags.HasBackupEligible()
	changed := stored.Flags.BackupEligible != eligible
	stored.Flags.BackupEligible = eligible

	credential, err := party.ValidateLogin(ring, ceremony, parsed)
	switch {
	case err != nil:
		return nil, refusePasskey(err)
	case credential.Authenticator.CloneWarning:
		return nil, refusal.InvalidPasskey.Saying("This passkey's counter has gone back, so it may have been copied.")
	case changed:
		err = s.audit.Record(ctx, tx, c, audit.Event{Type: audit.PasskeyChanged, UserID: u.ID, Reason: "backup_eligibility", Detail: "passkey " + factors[i].ID})
	}
	if factors[i].LastUsedAt = s.now(); nonce.Purpose == challenge.PasskeyStep {
		// It came after a first step, so whoever has it is the owner.
		factors[i].Alone = factors[i].capable
	}
	if err := errors.Join(err, seal(t, factors[i], credential)); err != nil {
		return nil, err
	}
	return factors[i], factors[i].save(ctx, tx, t)
}

// ceremony spends the challenge that a client has signed, and returns the state
// that the library would have had us keep for it.
func (s *Service) ceremony(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, nonce challenge.Nonce, signed protocol.CollectedClientData) (webauthn.SessionData, error) {
	value, _ := base64.RawURLEncoding.DecodeString(signed.Challenge)
	fresh, err := nonce.Redeem(ctx, tx, t, value, s.now())
	if err == nil && !fresh {
		err = errStaleChallenge
	}
	return webauthn.SessionData{Challenge: base64.RawURLEncoding.EncodeToString(value), UserID: []byte(u.ID)}, err
}

// loadPasskeys returns a user's passkeys twice, in the same order.
func loadPasskeys(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User) (*webauthn.WebAuthn, keyring, []*Factor, error) {
	ring := newKeyring(t, u)
	factors, err := listOf(ctx, r, t, u, Passkey)
	if err != nil {
		return nil, ring, nil, err
	}
	for _, f := range factors {
		credential, err := open[webauthn.Credential](t, f)
		if err != nil {
			return nil, ring, nil, err
		}
		ring.credentials = append(ring.credentials, credential)
	}
	party, err := relyingParty(t)
	return party, ring, factors, err
}

func passkeyOwner(ctx context.Context, r db.Reader, t *tenant.Tenant, credentialID []byte) (userID string, err error) {
	err = r.Get(ctx, `SELECT user_id FROM factors WHERE tenant_id = $1 AND lookup = $2`, t.ID, passkeyLookup(t, credentialID)).Scan(&userID)
	if errors.Is(err, db.ErrNoRows) {
		return "", errUnknownPasskey
	}
	return userID, err
}

func passkeyLookup(t *tenant.Tenant, credentialID []byte) []byte {
	return t.Keys.MAC("passkey id", string(credentialID))
}
