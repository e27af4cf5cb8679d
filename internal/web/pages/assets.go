package pages

import (
	"embed"

	"github.com/doorward-auth/doorward/internal/web/look"
)

//go:embed static templates
var files embed.FS

var bundles = look.Bundles{
	"pages.css":  {look.Theme, look.Controls, look.Panels, "card.css", "account.css", "factors.css"},
	"forms.js":   {look.Forms},
	"captcha.js": {"captcha.js"},
	"solver.js":  {"solver.js"},
	"passkey.js": {"ask.js", "base64.js", "webauthn.js", "passkey.js"},
	"waiting.js": {"ask.js", "waiting.js"},
	"codes.js":   {"codes.js"},
	"push.js":    {"ask.js", "base64.js", "states.js", "keystore.js", "push.js"},
	"approve.js": {"base64.js", "states.js", "keystore.js", "approve.js"},
}
