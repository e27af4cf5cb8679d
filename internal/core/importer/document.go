package importer

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// version is that of the export's format. A field may be added under the same one.
const version = 1

// document is one line of an export. Its JSON names are part of the public contract.
type document struct {
	Version    int    `json:"doorward"`
	ID         string `json:"id"`
	ExternalID string `json:"externalId,omitempty"`

	Email              string `json:"email"`
	EmailVerified      bool   `json:"emailVerified"`
	VerificationWaived bool   `json:"verificationWaived,omitempty"`
	SelfRegistered     bool   `json:"selfRegistered,omitempty"`
	Username           string `json:"username"`
	Name               string `json:"name"`
	Phone              string `json:"phone,omitempty"`
	PhoneVerified      bool   `json:"phoneVerified,omitempty"`

	Roles       []string  `json:"roles"`
	Disabled    bool      `json:"disabled"`
	CreatedAt   time.Time `json:"createdAt"`
	LastLoginAt time.Time `json:"lastLoginAt,omitzero"`
	LastLoginIP string    `json:"lastLoginIp,omitempty"`

	HasPassword bool              `json:"hasPassword"`
	MFAEnabled  bool              `json:"mfaEnabled"`
	Factors     []factor.Portable `json:"factors,omitempty"`
	Identities  []link            `json:"identities,omitempty"`
	LinkDoubts  []string          `json:"linkDoubts,omitempty"`

	PasswordHash    string          `json:"passwordHash,omitempty"`
	PasswordHistory []string        `json:"passwordHistory,omitempty"`
	RecoveryCodes   []factor.Digest `json:"recoveryCodes,omitempty"`
}

type link struct {
	Connection string    `json:"connection"`
	Issuer     string    `json:"issuer"`
	Subject    string    `json:"subject"`
	Email      string    `json:"email,omitempty"`
	Roles      []string  `json:"roles,omitempty"`
	CreatedAt  time.Time `json:"createdAt,omitzero"`
	LastUsedAt time.Time `json:"lastUsedAt,omitzero"`
}

func describe(u *user.User) document {
	return document{
		Version: version, ID: u.ID, ExternalID: u.ExternalID,
		Email: u.Email, EmailVerified: u.EmailVerified, VerificationWaived: u.VerificationWaived, SelfRegistered: u.SelfRegistered,
		Username: u.Username, Name: u.Name, Phone: u.Phone, PhoneVerified: u.PhoneVerified,
		Roles: u.Roles, Disabled: u.Disabled, CreatedAt: u.CreatedAt, LastLoginAt: u.LastLoginAt, LastLoginIP: u.LastLoginIP,
		HasPassword: u.HasPassword(), MFAEnabled: u.MFAEnabled,
	}
}

// readDocument quotes nothing of the line in its refusals.
func readDocument(line []byte) (d document, err error) {
	err = json.Unmarshal(line, &d)
	mismatch, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case d.Version > version:
		return d, refusal.InvalidInput.Saying("The line is of the format %d, and this Doorward knows only %d. Run a newer Doorward.", d.Version, version)
	case mistyped:
		return d, refusal.Invalid(mismatch.Field, "has the wrong type")
	case err != nil || d.Version != version:
		return d, refusal.InvalidInput.Saying("The line is not as Doorward exports them: its version, a time or a key is malformed.")
	}
	return d, nil
}
