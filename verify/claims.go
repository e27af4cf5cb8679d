package verify

import (
	"slices"
	"time"
)

// Claims are what a verified token says. A field that the token lacks is zero.
type Claims struct {
	// Subject is the user's id, or the client's if the client acts for itself.
	Subject string
	Tenant  string
	// ClientID is empty in a token from Doorward's own JSON API.
	ClientID string
	// SessionID is empty if the client acts for itself.
	SessionID string

	Email    string
	Username string
	Roles    []string
	Scopes   []string

	// AMR, ACR and AuthTime say by which methods, how strongly and when the
	// user signed in.
	AMR      []string
	ACR      string
	AuthTime time.Time

	Issuer    string
	Audience  []string
	TokenID   string
	IssuedAt  time.Time
	ExpiresAt time.Time
}

// HasRole reports whether the token carries the role. Nil claims carry none.
func (c *Claims) HasRole(role string) bool {
	return c != nil && slices.Contains(c.Roles, role)
}

// HasScope reports whether the token carries the scope. Nil claims carry none.
func (c *Claims) HasScope(scope string) bool {
	return c != nil && slices.Contains(c.Scopes, scope)
}
