package look

import "github.com/doorward-auth/doorward/internal/core/connection"

// ProviderIcon returns the icon for a type of connection.
func ProviderIcon(kind string) string {
	if connection.Type(kind).Brand() != "" {
		return kind
	}
	return "building"
}
