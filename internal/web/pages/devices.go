package pages

import (
	"errors"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/look"
)

var lastActive = look.AgoWords{
	Now: "pages.devices.active_now", Minutes: "pages.devices.active_minutes",
	Hours: "pages.devices.active_hours", Days: "pages.devices.active_days",
}

const devicesPerPage = 10

type deviceList struct {
	Form  form
	Items []device
	// Next is the cursor of the page after this one, and Later says that this one
	// is not the first.
	Next  string
	Later bool
}

type device struct {
	session.Device
	Active look.Ago
}

func (p *pages) listDevices(v *visit, who session.Principal) (deviceList, error) {
	request := paging.Request{Cursor: v.fields.Get("cursor"), Limit: devicesPerPage}
	page, err := p.sessions.Devices(v.Context(), v.Tenant(), who.Identity(), request)
	list := deviceList{Form: v.form(devicesForm), Next: page.Next, Later: request.Cursor != ""}
	for _, d := range page.Items {
		list.Items = append(list.Items, device{d, lastActive.Since(d.LastActive, p.now())})
	}
	return list, err
}

func (p *pages) signOutDevice(v *visit, who session.Principal) error {
	id := v.fields.Get("session")
	if id == who.SessionID {
		return p.signOut(v)
	}
	err := p.sessions.Revoke(v.Context(), v.Caller, who, id)
	// The device has signed out since the list was shown, which is what was wanted.
	if errors.Is(err, refusal.NotFound) {
		err = nil
	}
	return p.settle(v, who, devicesForm, deviceSignedOut, err)
}

func (p *pages) signOutEverywhere(v *visit, who session.Principal) error {
	if err := p.accounts.LogoutAll(v.Context(), v.Caller, who); err != nil {
		return err
	}
	return v.leave(signedOutAll)
}
