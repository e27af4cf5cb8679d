package formapi

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// The refusals whose words depend on the route.
var (
	errNotAuthenticated = refusal.InvalidToken.Saying("Not authenticated")
	errBadRefreshToken  = refusal.InvalidToken.Saying("Invalid or expired refresh token")
	errInactive         = refusal.InvalidToken.Saying(inactive)
	errOnlyAdminsCreate = refusal.Forbidden.Saying(onlyAdminsCreate)
	errOnlyAdminsList   = refusal.Forbidden.Saying("Only administrators can list users")
)

const (
	inactive         = "User not found or inactive"
	onlyAdminsCreate = "Only administrators can create new users"
)

type errorBody struct {
	Detail  string     `json:"detail"`
	Headers *challenge `json:"headers,omitempty"`
}

type challenge struct {
	Authenticate string `json:"WWW-Authenticate"`
}

func writeRefusal(c *wire.Call, r *refusal.Error) {
	var body errorBody
	var status int
	status, body.Detail = reword(c.Tenant().Policy, r)
	if status == http.StatusUnauthorized {
		c.W.Header().Set("WWW-Authenticate", "Bearer")
	}
	if errors.Is(r, refusal.InvalidToken) {
		body.Headers = &challenge{"Bearer"}
	}
	// An errorBody always encodes.
	_ = c.WriteJSON(status, body)
}

func reword(policy config.Policy, r *refusal.Error) (status int, detail string) {
	switch r.Code {
	case refusal.EmailTaken.Code:
		return http.StatusBadRequest, "User with this email already exists"
	case refusal.UsernameTaken.Code:
		return http.StatusBadRequest, "User with this username already exists"
	case refusal.WeakPassword.Code:
		if !slices.Equal(r.Unmet, []string{account.RuleUncommon}) {
			return http.StatusBadRequest, passwordRules(policy.Password)
		}
	case refusal.InvalidCredentials.Code:
		return http.StatusUnauthorized, "Incorrect email or password"
	case refusal.AccountDisabled.Code:
		return http.StatusUnauthorized, inactive
	case refusal.EmailNotVerified.Code:
		return http.StatusForbidden, "Email not verified"
	case refusal.SetupRequired.Code:
		return http.StatusForbidden, "Setup token required"
	case refusal.RegistrationClosed.Code:
		return http.StatusForbidden, onlyAdminsCreate
	case refusal.InvalidCode.Code:
		return http.StatusUnauthorized, "Invalid MFA code"
	case refusal.InvalidChallenge.Code:
		return http.StatusUnauthorized, "Invalid or expired challenge"
	case refusal.AccountLocked.Code, refusal.CodesLocked.Code:
		return http.StatusTooManyRequests, exceeded("login", loginRate(policy))
	case refusal.RateLimited.Code:
		if r.Counted == "login" {
			return http.StatusTooManyRequests, exceeded("login", loginRate(policy))
		}
		return http.StatusTooManyRequests, exceeded(r.Counted, r.Exceeded)
	}
	return wire.Status(r), r.Detail
}

// loginRate is what every refusal of a sign-in quotes, since the clients know one
// text for them all.
func loginRate(policy config.Policy) config.Rate {
	if policy.Limits.Login.Max == 0 {
		return config.Rate{Max: policy.Lockout.Attempts, Window: policy.Lockout.Duration}
	}
	return policy.Limits.Login
}

func exceeded(counted string, rate config.Rate) string {
	count, unit := rate.Window.Seconds(), "second"
	switch {
	case rate.Window%time.Hour == 0:
		count, unit = rate.Window.Hours(), "hour"
	case rate.Window%time.Minute == 0:
		count, unit = rate.Window.Minutes(), "minute"
	}
	if count != 1 {
		unit = fmt.Sprintf("%g %ss", count, unit)
	}
	return fmt.Sprintf("Rate limit exceeded. Maximum %d %s attempts per %s", rate.Max, counted, unit)
}

func passwordRules(policy config.PasswordPolicy) string {
	var kinds []string
	for i, required := range []bool{policy.RequireUppercase, policy.RequireLowercase, policy.RequireNumbers, policy.RequireSpecial} {
		if required {
			kinds = append(kinds, [...]string{"uppercase", "lowercase", "number", "special character"}[i])
		}
	}
	rules := fmt.Sprintf("Password must be at least %d characters", policy.MinLength)
	switch last := len(kinds) - 1; len(kinds) {
	case 0:
		return rules
	case 1, 2:
		return rules + " with " + strings.Join(kinds, " and ")
	default:
		return rules + " with " + strings.Join(kinds[:last], ", ") + ", and " + kinds[last]
	}
}
