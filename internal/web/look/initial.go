package look

import (
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/user"
)

// Initial returns the letter in a user's avatar.
func Initial(u *user.User) string {
	for _, r := range u.Name + u.Email {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return strings.ToUpper(string(r))
		}
	}
	return ""
}
