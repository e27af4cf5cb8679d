package api

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// assetLink is a statement of Android's Digital Asset Links.
type assetLink struct {
	Relation []string `json:"relation"`
	Target   struct {
		Namespace    string   `json:"namespace"`
		Package      string   `json:"package_name"`
		Fingerprints []string `json:"sha256_cert_fingerprints"`
	} `json:"target"`
}

type appleAssociation struct {
	WebCredentials struct {
		Apps []string `json:"apps"`
	} `json:"webcredentials"`
}

// mountAppLinks adds the files from which phones learn that an app may use the
// tenant's passkeys.
func (a *api) mountAppLinks() {
	a.door.Handle(http.MethodGet, "/.well-known/assetlinks.json", func(c *wire.Call) error {
		var links []assetLink
		for _, app := range c.Tenant().Policy.Passkeys.AndroidApps {
			// Android asks for both before it lets an app make a passkey.
			link := assetLink{Relation: []string{"delegate_permission/common.handle_all_urls", "delegate_permission/common.get_login_creds"}}
			link.Target.Namespace, link.Target.Package, link.Target.Fingerprints = "android_app", app.Package, app.Fingerprints
			links = append(links, link)
		}
		if len(links) == 0 {
			return refusal.NotFound.Saying("PASSKEY_ANDROID_APPS names no app.")
		}
		return c.WriteJSON(http.StatusOK, links)
	})
	a.door.Handle(http.MethodGet, "/.well-known/apple-app-site-association", func(c *wire.Call) error {
		var association appleAssociation
		if association.WebCredentials.Apps = c.Tenant().Policy.Passkeys.AppleApps; len(association.WebCredentials.Apps) == 0 {
			return refusal.NotFound.Saying("PASSKEY_APPLE_APPS names no app.")
		}
		return c.WriteJSON(http.StatusOK, association)
	})
}
