package factor

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/sms"
)

// Portable is a factor as an export has it. Its JSON names are part of that format.
type Portable struct {
	Method     Method    `json:"method"`
	Name       string    `json:"name,omitempty"`
	CreatedAt  time.Time `json:"createdAt,omitzero"`
	LastUsedAt time.Time `json:"lastUsedAt,omitzero"`

	// Of these, the method's own is set, in an export with secrets.
	TOTP    *PortableTOTP    `json:"totp,omitempty"`
	Phone   string           `json:"phone,omitempty"`
	Passkey *PortablePasskey `json:"passkey,omitempty"`
	Push    *PortablePush    `json:"push,omitempty"`
}

// PortableTOTP has the step of the last code that was taken, which stays spent.
type PortableTOTP struct {
	Key      TOTPKey `json:"key"`
	LastStep int64   `json:"lastStep,omitempty"`
}

// PortablePasskey works only for its domain and its user's id, which the authenticator holds.
type PortablePasskey struct {
	RPID         string              `json:"rpId"`
	Credential   webauthn.Credential `json:"credential"`
	Passwordless bool                `json:"passwordless"`
	InDoubt      bool                `json:"inDoubt,omitempty"`
}

// PortablePush works only for its issuer and under its id, which the device signs.
type PortablePush struct {
	ID        string          `json:"id"`
	Issuer    string          `json:"issuer"`
	PublicKey json.RawMessage `json:"publicKey"`
	Target    push.Target     `json:"target"`
}

// Portables returns the factors of some users, oldest first, by their ids.
func Portables(ctx context.Context, d *db.DB, t *tenant.Tenant, userIDs []string, secrets bool) (map[string][]Portable, error) {
	var factors []*Factor
	err := d.EachOf(ctx, userIDs, func(row db.Row) error {
		f, err := scan(row)
		factors = append(factors, f)
		return err
	}, columns, "factors", `user_id = {each} AND tenant_id = $1 AND holder = ''`, t.ID)
	slices.SortFunc(factors, func(a, b *Factor) int {
		return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.Method, b.Method), cmp.Compare(a.ID, b.ID))
	})
	all := map[string][]Portable{}
	for _, f := range factors {
		p := Portable{Method: f.Method, Name: f.Name, CreatedAt: f.CreatedAt, LastUsedAt: f.LastUsedAt}
		if secrets && err == nil {
			err = p.reveal(t, f)
		}
		all[f.UserID] = append(all[f.UserID], p)
	}
	return all, err
}

func (p *Portable) reveal(t *tenant.Tenant, f *Factor) (err error) {
	switch f.Method {
	case TOTP:
		p.TOTP = &PortableTOTP{LastStep: f.lastStep}
		p.TOTP.Key, err = open[TOTPKey](t, f)
	case SMS:
		p.Phone, err = open[string](t, f)
	case Passkey:
		p.Passkey = &PortablePasskey{RPID: relyingPartyID(t), Passwordless: f.capable, InDoubt: f.capable && !f.Alone}
		p.Passkey.Credential, err = open[webauthn.Credential](t, f)
	default:
		var material pushMaterial
		if material, err = open[pushMaterial](t, f); err == nil {
			p.Push = &PortablePush{ID: f.ID, Issuer: t.Issuer(), Target: material.Target}
			p.Push.PublicKey, err = material.Key.MarshalJSON()
		}
	}
	return err
}

// Adopt returns the factor, checked as a new one would be, for a user who is yet to be inserted.
// sameID says that they keep the id that they had. A refusal says why it would not work here.
func (s *Service) Adopt(t *tenant.Tenant, p Portable, userID string, sameID bool) (f *Factor, err error) {
	f = &Factor{ID: uuid.Must(uuid.NewV7()).String(), UserID: userID, Method: p.Method, CreatedAt: cmp.Or(p.CreatedAt, s.now()), LastUsedAt: p.LastUsedAt}
	// A label that cannot be kept is no reason to lose the factor.
	if name, err := parseName(p.Name); err == nil {
		f.Name = name
	}
	switch {
	case p.Method == TOTP && p.TOTP != nil:
		f.lastStep = p.TOTP.LastStep
		return f, cmp.Or(p.TOTP.Key.check(), seal(t, f, p.TOTP.Key))
	case p.Method == SMS && p.Phone != "":
		number, err := sms.ParseNumber(p.Phone)
		if err != nil {
			return nil, refusal.Invalid("phone", "%s", err)
		}
		f.Name = cmp.Or(f.Name, sms.Mask(number.E164))
		return f, seal(t, f, number.E164)
	case (p.Method == Passkey || p.Method == Push) && !sameID:
		return nil, refusal.InvalidInput.Saying("it belongs to an id that the user does not get here.")
	case p.Method == Passkey && p.Passkey != nil:
		return f, p.Passkey.fill(t, f)
	case p.Method == Push && p.Push != nil:
		return f, s.fillPush(t, f, p.Push)
	}
	return nil, refusal.InvalidInput.Saying("the file lacks its secret, as does an export that was made without --secrets.")
}

func (p *PortablePasskey) fill(t *tenant.Tenant, f *Factor) error {
	const maxID = 1023
	if p.RPID != relyingPartyID(t) {
		return refusal.InvalidInput.Saying("it is for another domain than %s, which PUBLIC_URL or PASSKEY_RP_ID gives this tenant.", relyingPartyID(t))
	}
	credential := p.Credential
	credential.Attestation = webauthn.CredentialAttestation{}
	f.lookup, f.capable, f.Alone = passkeyLookup(t, credential.ID), p.Passwordless, p.Passwordless && !p.InDoubt
	if err := seal(t, f, credential); err != nil || len(credential.ID) == 0 || len(credential.ID) > maxID || len(f.sealed) > maxCredential {
		return refusal.InvalidInput.Saying("its credential is malformed.")
	}
	return checkPasskeyKey(credential.PublicKey)
}

func (s *Service) fillPush(t *tenant.Tenant, f *Factor, p *PortablePush) error {
	id, err := uuid.Parse(p.ID)
	if err != nil || p.Issuer != t.Issuer() {
		return refusal.InvalidInput.Saying("it answers to another address than %s.", t.Issuer())
	}
	key, err := parseDeviceKey(p.PublicKey)
	f.ID = id.String()
	return cmp.Or(err, s.checkTarget(t, p.Target), seal(t, f, pushMaterial{Key: jose.JSONWebKey{Key: key}, Target: p.Target}))
}

// Claim returns what no other factor may share with an adopted one, or "".
func (f *Factor) Claim() string {
	if f.Method == Push {
		return f.ID
	}
	return string(f.lookup)
}

// Taken reports whether a stored factor has the same Claim.
func (f *Factor) Taken(ctx context.Context, r db.Reader) (taken bool, err error) {
	if f.Claim() != "" {
		err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM factors WHERE id = $1) OR EXISTS (SELECT 1 FROM factors WHERE lookup = $2)`, f.ID, f.lookup).Scan(&taken)
	}
	return taken, err
}

// InsertAll stores adopted factors. Unlike a save, it replaces nothing.
func InsertAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, all []*Factor) error {
	rows := db.NewRows(`factors (tenant_id, ` + columns + `)`)
	for _, f := range all {
		rows.Add(t.ID, f.ID, f.UserID, string(f.Method), f.Name, "", f.sealed, f.lookup, f.capable, f.Alone, f.lastStep, f.CreatedAt, f.LastUsedAt)
	}
	return tx.Insert(ctx, rows)
}
