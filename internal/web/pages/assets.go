package pages

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const assetPath = "/assets/"

//go:embed static
var static embed.FS

// assets are the styles, scripts and images. Each is served under a name that has
// the hash of its content, so browsers can keep it for good. One may be several
// sources joined, which is how scripts share code: an import would need the hash.
type assets struct {
	hashedNames map[string]string
	files       map[string]asset
}

type asset struct {
	contentType string
	content     []byte
}

func loadAssets() (*assets, error) {
	// The types are spelled out, as package mime would ask the host system.
	const css, js, svg = "text/css; charset=utf-8", "text/javascript; charset=utf-8", "image/svg+xml"
	a := &assets{hashedNames: map[string]string{}, files: map[string]asset{}}
	for _, bundle := range []struct {
		name, contentType string
		sources           []string
	}{
		{"pages.css", css, []string{"theme.css", "controls.css", "card.css", "account.css", "factors.css"}},
		{"forms.js", js, []string{"forms.js"}},
		{"captcha.js", js, []string{"captcha.js"}},
		{"solver.js", js, []string{"solver.js"}},
		{"passkey.js", js, []string{"ask.js", "base64.js", "webauthn.js", "passkey.js"}},
		{"waiting.js", js, []string{"ask.js", "waiting.js"}},
		{"codes.js", js, []string{"codes.js"}},
		{"push.js", js, []string{"ask.js", "base64.js", "states.js", "keystore.js", "push.js"}},
		{"approve.js", js, []string{"base64.js", "states.js", "keystore.js", "approve.js"}},
		{"logo.svg", svg, []string{"logo.svg"}},
	} {
		file := asset{contentType: bundle.contentType}
		for _, source := range bundle.sources {
			content, err := static.ReadFile("static/" + source)
			if err != nil {
				return nil, err
			}
			file.content = append(file.content, content...)
		}
		sum, ext := sha256.Sum256(file.content), path.Ext(bundle.name)
		hashed := fmt.Sprintf("%s.%x%s", strings.TrimSuffix(bundle.name, ext), sum[:6], ext)
		a.hashedNames[bundle.name], a.files[hashed] = hashed, file
	}
	return a, nil
}

func (a *assets) route(name string) (string, error) {
	hashed, ok := a.hashedNames[name]
	if !ok {
		return "", fmt.Errorf("there is no asset %q", name)
	}
	return assetPath + hashed, nil
}

func (a *assets) serve(c *wire.Call) error {
	file, ok := a.files[c.R.PathValue("name")]
	if !ok {
		return refusal.NotFound
	}
	header := c.W.Header()
	// A worker runs under the policy of its own file, not that of its page.
	protect(header)
	header.Set("Content-Type", file.contentType)
	header.Set("Content-Length", strconv.Itoa(len(file.content)))
	header.Set("Cache-Control", "public, max-age=31536000, immutable")
	_, _ = c.W.Write(file.content)
	return nil
}
