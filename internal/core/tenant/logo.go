package tenant

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"image/jpeg"
	"image/png"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Limits of a logo.
const (
	MaxLogoBytes = 256 << 10
	maxLogoSide  = 2048
	// maxLogoPixels bounds what a small file can unpack to, at 16 MiB.
	maxLogoPixels = 2 << 20
)

// Logo is a PNG or JPEG image. SVG is not taken, as it can hold script. The zero Logo is none.
type Logo struct{ content []byte }

// ParseLogo returns the logo that a file holds, or none for an empty one.
func ParseLogo(file []byte) (*Logo, error) {
	logo := &Logo{file}
	if len(file) == 0 {
		return logo, nil
	}
	if len(file) > MaxLogoBytes {
		return nil, refusal.Invalid("logo", "is larger than 256 KiB")
	}
	measure, decode := jpeg.DecodeConfig, jpeg.Decode
	if logo.ContentType() == "image/png" {
		measure, decode = png.DecodeConfig, png.Decode
	}
	size, err := measure(bytes.NewReader(file))
	switch {
	case err != nil:
		return nil, refusal.Invalid("logo", "must be a PNG or JPEG image; SVG is not taken, as it can hold script")
	case max(size.Width, size.Height) > maxLogoSide || size.Width*size.Height > maxLogoPixels:
		return nil, refusal.Invalid("logo", "can be %d pixels wide or high, and have 2 megapixels in all", maxLogoSide)
	}
	if _, err := decode(bytes.NewReader(file)); err != nil {
		return nil, refusal.Invalid("logo", "is a damaged image, or cut short")
	}
	return logo, nil
}

// Bytes returns the file.
func (l *Logo) Bytes() []byte { return l.content }

// ContentType returns the image's media type.
func (l *Logo) ContentType() string {
	if bytes.HasPrefix(l.content, []byte("\x89PNG")) {
		return "image/png"
	}
	return "image/jpeg"
}

func (l *Logo) hash() string {
	if len(l.content) == 0 {
		return ""
	}
	sum := sha256.Sum256(l.content)
	return hex.EncodeToString(sum[:8])
}

func (l *Logo) save(ctx context.Context, tx *db.Tx, t *Tenant) error {
	if err := tx.Exec(ctx, `DELETE FROM tenant_logos WHERE tenant_id = $1`, t.ID); err != nil || len(l.content) == 0 {
		return err
	}
	return tx.Exec(ctx, `INSERT INTO tenant_logos (tenant_id, content) VALUES ($1, $2)`, t.ID, l.content)
}

// Logo returns a tenant's logo.
func (d *Directory) Logo(ctx context.Context, t *Tenant) (*Logo, error) {
	var logo Logo
	err := d.db.Get(ctx, `SELECT content FROM tenant_logos WHERE tenant_id = $1`, t.ID).Scan(&logo.content)
	if errors.Is(err, db.ErrNoRows) {
		return nil, refusal.NotFound.Saying("This tenant has no logo.")
	}
	return &logo, err
}

// LogoRoute returns the path of the tenant's logo below its base, which changes with
// the logo, or "" if it has none.
func (t *Tenant) LogoRoute() string {
	if t.LogoHash == "" {
		return ""
	}
	return "/logo/" + t.LogoHash
}
