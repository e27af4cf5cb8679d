package factor

import (
	"cmp"
	"errors"
	"net"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// ceremonyWithin is how long a browser is told to wait for an authenticator.
const ceremonyWithin = 5 * time.Minute

// PasskeysWork reports whether the tenant has a domain for passkeys to belong to.
// WebAuthn takes no IP address for one.
func PasskeysWork(t *tenant.Tenant) bool {
	return net.ParseIP(t.Base.Hostname()) == nil && protocol.ValidateRPID(relyingPartyID(t)) == nil
}

func relyingPartyID(t *tenant.Tenant) string {
	return cmp.Or(t.Policy.Passkeys.RPID, t.Base.Hostname())
}

func relyingParty(t *tenant.Tenant) (*webauthn.WebAuthn, error) {
	if !PasskeysWork(t) {
		return nil, refusal.MethodUnavailable.Saying("Passkeys need a domain name, or localhost, in PUBLIC_URL.")
	}
	timeout := webauthn.TimeoutConfig{Timeout: ceremonyWithin, TimeoutUVD: ceremonyWithin}
	return webauthn.New(&webauthn.Config{
		RPID: relyingPartyID(t), RPDisplayName: t.Name,
		RPOrigins:       append([]string{t.Base.Scheme + "://" + t.Base.Host}, t.Policy.Passkeys.WebOrigins...),
		RPOpaqueOrigins: t.Policy.Passkeys.AppOrigins,
		// Preferring lets in the security keys that have no PIN, as second factors.
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementPreferred, UserVerification: protocol.VerificationPreferred,
		},
		AttestationPreference: protocol.PreferNoAttestation,
		Timeouts:              webauthn.TimeoutsConfig{Login: timeout, Registration: timeout},
		// Password managers report extensions that nobody asked for.
		ExtensionsUnsolicitedOutputPolicy: protocol.UnsolicitedOutputPolicyIgnore,
	})
}

// keyring is a user and their passkeys, as go-webauthn wants them.
type keyring struct {
	*user.User
	name        string
	credentials []webauthn.Credential
}

// newKeyring names the tenant where it shares its domain, or one address in two tenants
// would be two passkeys that a browser shows alike.
func newKeyring(t *tenant.Tenant, u *user.User) keyring {
	if t.IsDefault() || t.Host == relyingPartyID(t) {
		return keyring{User: u, name: u.Email}
	}
	return keyring{User: u, name: u.Email + " (" + t.Slug + ")"}
}

func (k keyring) WebAuthnID() []byte                         { return []byte(k.ID) }
func (k keyring) WebAuthnName() string                       { return k.name }
func (k keyring) WebAuthnDisplayName() string                { return cmp.Or(k.Name, k.name) }
func (k keyring) WebAuthnCredentials() []webauthn.Credential { return k.credentials }

// refusePasskey passes on the library's summary, which tells an integrator of a
// wrong origin or domain, and none of its details, which quote the input.
func refusePasskey(err error) error {
	if cause, ok := errors.AsType[*protocol.Error](err); ok && len(cause.Details) < 100 {
		return refusal.InvalidPasskey.Saying("The passkey was not accepted: %s.", cause.Details)
	}
	return refusal.InvalidPasskey
}

// boundWork keeps a client from choosing what its passkey costs to check, which is
// done inside a transaction: it drops the attestation, which nobody asked for, and
// refuses an RSA key of an unusual size.
func boundWork(made *protocol.AttestationObject) error {
	made.Format, made.AttStatement = string(protocol.AttestationFormatNone), nil
	return checkPasskeyKey(made.AuthData.AttData.CredentialPublicKey)
}

func checkPasskeyKey(encoded []byte) error {
	key, err := webauthncose.ParsePublicKey(encoded)
	if err != nil {
		return refusePasskey(err)
	}
	if rsa, ok := key.(webauthncose.RSAPublicKeyData); ok && (len(rsa.Modulus) < 2048/8 || len(rsa.Modulus) > 4096/8+1) {
		return refusal.InvalidPasskey.Saying("An RSA passkey must have 2,048 to 4,096 bits.")
	}
	return nil
}
