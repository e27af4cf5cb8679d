package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const problemType = "application/problem+json"

// problem is an error as RFC 9457 has it.
type problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail" doc:"For people. Its wording may change."`
	Code   string `json:"code" doc:"For programs. It never changes."`

	Field           string    `json:"field,omitempty" doc:"The input at fault."`
	Unmet           []string  `json:"unmet,omitempty" doc:"With weak_password, the rules that were not met: length, uppercase, lowercase, number, special, uncommon."`
	Connection      string    `json:"connection,omitempty" doc:"With sso_required, the slug for GET /auth/oauth/{slug}."`
	CaptchaRequired bool      `json:"captchaRequired,omitempty" doc:"The next sign-in needs a CAPTCHA solution."`
	LockedUntil     time.Time `json:"lockedUntil,omitzero" doc:"With account_locked and mfa_locked."`
}

func writeProblem(c *wire.Call, r *refusal.Error) {
	status := wire.Status(r)
	c.W.Header().Set("Content-Type", problemType)
	if status == http.StatusUnauthorized {
		c.W.Header().Set("WWW-Authenticate", "Bearer")
	}
	// A problem always encodes.
	_ = c.WriteJSON(status, problem{
		Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: r.Detail, Code: r.Code,
		Field: r.Field, Unmet: r.Unmet, Connection: r.Connection, CaptchaRequired: r.CaptchaRequired, LockedUntil: wire.Time(r.LockedUntil),
	})
}
