package factor

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/json"
	"errors"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/push"
)

const (
	maxPushDevices = 5
	maxDeviceKey   = 1024
	maxDeviceToken = 4096
	maxStatement   = 2048
)

// PushDevice asks to approve its user's sign-ins.
type PushDevice struct {
	Name string
	// PublicKey is a P-256 key, as a JWK. The device signs all that it says with it.
	PublicKey json.RawMessage
	// Target has a browser's subscription, or a native app's token.
	push.Target
}

// pushMaterial is stored data.
type pushMaterial struct {
	Key    jose.JSONWebKey `json:"key"`
	Target push.Target     `json:"target"`
}

// PushServerKey returns the applicationServerKey that a browser subscribes with.
func PushServerKey(t *tenant.Tenant) string {
	return base64.RawURLEncoding.EncodeToString(notice.PushKey(t).PublicKey().Bytes())
}

// AddPushDevice enrols a device.
func (s *Service) AddPushDevice(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, d PushDevice) (Added, error) {
	name, nameErr := parseName(d.Name)
	key, keyErr := parseDeviceKey(d.PublicKey)
	if err := cmp.Or(nameErr, keyErr, s.checkTarget(c.Tenant, d.Target)); err != nil {
		return Added{}, err
	}
	if others, err := listOf(ctx, tx, c.Tenant, u, Push); err != nil || len(others) >= maxPushDevices {
		return Added{}, cmp.Or(err, error(refusal.TooManyFactors))
	}
	f := s.newFactor(u, Push)
	f.Name = caller.ParseAgent(c.UserAgent).String()
	if err := seal(c.Tenant, f, pushMaterial{Key: jose.JSONWebKey{Key: key}, Target: d.Target}); err != nil {
		return Added{}, err
	}
	return s.add(ctx, tx, c, u, f, name)
}

func parseDeviceKey(encoded json.RawMessage) (*ecdsa.PublicKey, error) {
	var jwk jose.JSONWebKey
	if len(encoded) <= maxDeviceKey && jwk.UnmarshalJSON(encoded) == nil {
		if key, ok := jwk.Key.(*ecdsa.PublicKey); ok && key.Curve == elliptic.P256() {
			return key, nil
		}
	}
	return nil, refusal.Invalid("publicKey", "must be a public P-256 key, as a JWK")
}

func (s *Service) checkTarget(t *tenant.Tenant, target push.Target) error {
	switch {
	case (target.Subscription == nil) == (target.DeviceToken == ""):
		return refusal.Invalid("subscription", "or deviceToken is required, and not both")
	case target.Subscription != nil:
		if err := s.post.CheckSubscription(*target.Subscription); err != nil {
			return refusal.Invalid("subscription", "%s", err)
		}
		return nil
	case !t.Policy.MFA.NativePush:
		return refusal.MethodUnavailable.Saying("This server cannot wake native apps: PUSH_WEBHOOK_URL is not set.")
	}
	return refusal.CheckText("deviceToken", target.DeviceToken, maxDeviceToken)
}

// Statement is what a push device has signed.
type Statement struct {
	Device *Factor `json:"-"`

	// Audience is the tenant's issuer, and Action "list", "approve" or "deny".
	Audience string      `json:"aud"`
	Action   string      `json:"action"`
	PromptID string      `json:"promptId"`
	Number   json.Number `json:"number"`
	IssuedAt json.Number `json:"iat"`
}

// ReadStatement checks a compact JWS whose kid is a push device's id.
func ReadStatement(ctx context.Context, r db.Reader, t *tenant.Tenant, proof string) (Statement, error) {
	if err := refusal.RequireText("proof", proof, maxStatement); err != nil {
		return Statement{}, err
	}
	signed, err := jose.ParseSignedCompact(proof, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || uuid.Validate(signed.Signatures[0].Protected.KeyID) != nil {
		return Statement{}, refusal.InvalidProof
	}
	f, err := scan(r.Get(ctx, selectFactors+` WHERE tenant_id = $1 AND id = $2 AND method = $3`, t.ID, signed.Signatures[0].Protected.KeyID, string(Push)))
	if errors.Is(err, db.ErrNoRows) {
		return Statement{}, refusal.InvalidProof
	}
	if err != nil {
		return Statement{}, err
	}
	material, err := open[pushMaterial](t, f)
	if err != nil {
		return Statement{}, err
	}
	st := Statement{Device: f}
	payload, err := signed.Verify(material.Key.Key)
	if err != nil || json.Unmarshal(payload, &st) != nil || st.Audience != t.Issuer() {
		return Statement{}, refusal.InvalidProof
	}
	return st, nil
}
