package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"sync/atomic"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/serviceworker"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// AddAuthenticator gives the tab Chromium's virtual authenticator: one that is built
// in, keeps passkeys, and whose user is always there and always recognised.
func (tab *Tab) AddAuthenticator() {
	tab.t.Helper()
	Run(tab, call(webauthn.Enable, webauthn.EnableParams{}))
	Run(tab, call(webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: "ctap2", Transport: "internal", HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}}))
}

// SetNotifications answers for the person whether sites may show notifications.
func (tab *Tab) SetNotifications(allowed bool) {
	tab.t.Helper()
	params := cdpbrowser.SetPermissionParams{
		Permission: &cdpbrowser.PermissionDescriptor{Name: "notifications"}, Setting: cdpbrowser.PermissionSettingDenied,
		BrowserContextID: chromedp.FromContext(tab.ctx).BrowserContextID,
	}
	if allowed {
		params.Setting = cdpbrowser.PermissionSettingGranted
	}
	_, err := chromedp.CallBrowser(tab.ctx, cdpbrowser.SetPermission, params)
	testenv.Must(tab.t, err)
}

// SubscribeAs has PushManager.subscribe return a subscription of the test's, since
// the browser must not call on a real push service.
func (tab *Tab) SubscribeAs(subscription push.Subscription) {
	tab.t.Helper()
	encoded, err := json.Marshal(subscription)
	testenv.Must(tab.t, err)
	tab.BeforeScripts(fmt.Sprintf(`if (window.PushManager) PushManager.prototype.subscribe = async () => ({toJSON: () => (%s)})`, encoded))
}

// DeliverPush hands a decrypted message to the service worker that has that scope.
func (tab *Tab) DeliverPush(scope string, message []byte) {
	tab.t.Helper()
	var id atomic.Pointer[serviceworker.RegistrationID]
	listening, stop := context.WithCancel(tab.ctx)
	defer stop()
	testenv.Must(tab.t, chromedp.Listen(listening, func(event any) {
		if updated, ok := event.(*serviceworker.EventWorkerRegistrationUpdated); ok {
			for _, registration := range updated.Registrations {
				if registration.ScopeURL == scope {
					id.Store(&registration.RegistrationID)
				}
			}
		}
	}))
	// Enabling the domain is what has it list the registrations.
	Run(tab, call(serviceworker.Disable, cdp.Empty{}))
	Run(tab, call(serviceworker.Enable, cdp.Empty{}))
	testenv.Eventually(tab.t, "a service worker has the scope "+scope, func() bool { return id.Load() != nil })
	at, err := url.Parse(scope)
	testenv.Must(tab.t, err)
	Run(tab, call(serviceworker.DeliverPushMessage, serviceworker.DeliverPushMessageParams{
		Origin: at.Scheme + "://" + at.Host, RegistrationID: *id.Load(), Data: string(message),
	}))
}
