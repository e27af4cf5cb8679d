package factor

import (
	"bytes"
	"context"
	"encoding/base32"
	"image"
	"image/color"
	"image/png"
	"net/url"
	"strings"

	"github.com/boombuler/barcode/qr"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Our own codes are SHA-1, six digits and 30 seconds: some apps accept other parameters
// and then compute these.
const (
	totpPeriod = 30
	totpDrift  = 1
	totpBytes  = 20
)

func (s *Service) beginTOTP(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder string) (Setup, error) {
	secret := base32.StdEncoding.EncodeToString(keys.Random(totpBytes))
	return totpSetup(t, u, secret), s.hold(ctx, tx, t, s.newFactor(u, TOTP), holder, secret)
}

func totpSetup(t *tenant.Tenant, u *user.User, secret string) Setup {
	// Apps refuse a second colon in the label, and show a space written "+" as that.
	escape := func(text string) string {
		return strings.ReplaceAll(url.QueryEscape(strings.Join(strings.Fields(strings.ReplaceAll(text, ":", " ")), " ")), "+", "%20")
	}
	issuer := escape(t.Name)
	return Setup{Secret: secret, URI: "otpauth://totp/" + issuer + ":" + strings.Replace(escape(u.Email), "%40", "@", 1) +
		"?secret=" + secret + "&issuer=" + issuer + "&algorithm=SHA1&digits=6&period=30"}
}

// matchTOTP reports whether a code is right and, if so, notes its step in f for
// the caller to save. No code of that step or an earlier one is taken again.
func (s *Service) matchTOTP(t *tenant.Tenant, f *Factor, typed string) (bool, error) {
	key, err := open[TOTPKey](t, f)
	if err != nil {
		return false, err
	}
	switch step, err := key.step(typed, s.now()); {
	case err != nil || step == 0:
		return false, err
	case step <= f.lastStep:
		return false, errSpent
	default:
		f.lastStep = step
		return true, nil
	}
}

// QRCode returns the URI as a PNG image, with the white margin that scanners need
// on a dark page.
func (s Setup) QRCode() ([]byte, error) {
	const scale, margin = 6, 4
	code, err := qr.Encode(s.URI, qr.M, qr.Auto)
	if err != nil {
		return nil, err
	}
	side := (code.Bounds().Dx() + 2*margin) * scale
	picture := image.NewPaletted(image.Rect(0, 0, side, side), color.Palette{color.White, color.Black})
	for y := range side {
		for x := range side {
			if module := image.Pt(x/scale-margin, y/scale-margin); module.In(code.Bounds()) {
				if red, _, _, _ := code.At(module.X, module.Y).RGBA(); red == 0 {
					picture.SetColorIndex(x, y, 1)
				}
			}
		}
	}
	var encoded bytes.Buffer
	err = png.Encode(&encoded, picture)
	return encoded.Bytes(), err
}
