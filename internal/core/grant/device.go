package grant

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// DeviceWithin is how long a person has to type a device's code.
	DeviceWithin = 10 * time.Minute
	// PollInterval is how often a device may ask whether they have.
	PollInterval = 5 * time.Second

	// Eight of these are 34 bits, spell no word, and are quick to type on a phone (RFC 8628, 6.1).
	userCodeLetters = "BCDFGHJKLMNPQRSTVWXZ"
	userCodeLength  = 8
)

// ErrUserCode refuses a code that no device is waiting with.
var ErrUserCode = refusal.Invalid("user_code", "is wrong, has expired, or was used")

func userCodeHash(t *tenant.Tenant, typed string) []byte {
	return t.Keys.MAC("user code", challenge.Fold(typed))
}

// BeginDevice returns the code that a device polls with, and the one that it shows.
func (s *Service) BeginDevice(ctx context.Context, c caller.Caller, by *client.Client, params url.Values) (secret, userCode string, err error) {
	if !by.May(client.DeviceCode) {
		return "", "", UnauthorizedClient.Saying("The client lacks the grant type %s.", client.DeviceCode)
	}
	a := Authorization{Request{ClientID: by.ID, ClientVersion: by.Version, At: s.now().Unix()}, by}
	if err := a.readReach(c.Tenant, params); err != nil {
		return "", "", err
	}
	for range userCodeLength {
		userCode += string(userCodeLetters[challenge.RandomBelow(int64(len(userCodeLetters)))])
	}
	r := &record{Request: a.Request, IP: c.Address(), expiresAt: s.now().Add(DeviceWithin)}
	secret, err = s.store(ctx, c, r, deviceCode, userCodeHash(c.Tenant, userCode), !by.Public && !by.SelfRegistered)
	return secret, hyphenate(userCode), err
}

func hyphenate(code string) string { return code[:userCodeLength/2] + "-" + code[userCodeLength/2:] }

// Device is an authorization that waits for a person's word.
type Device struct {
	Authorization
	// Code is as the device shows it, and IP is where it asked from.
	Code, IP string

	record *record
}

// FindDevice returns the device whose code a principal has typed. Wrong codes are limited, by
// user and by address.
func (s *Service) FindDevice(ctx context.Context, c caller.Caller, who session.Principal, typed string) (d Device, err error) {
	t, limits := c.Tenant, c.Tenant.Policy.Limits
	if wait := s.guesses.Spend(limits.Guesses, who.User.ID); wait > 0 {
		err = refusal.Limited("code", limits.Guesses, wait)
	} else if wait := s.guesses.Spend(limits.LoginIP, c.Source()); wait > 0 {
		err = refusal.Limited("code", limits.LoginIP, wait)
	} else if d.record, err = find(ctx, s.db, t, "user_code_hash", userCodeHash(t, typed)); err == nil {
		d.Request, d.IP = d.record.Request, d.record.IP
		d.Client, err = s.clients.InUse(ctx, t, d.ClientID)
	}
	if errors.Is(err, errNoRecord) || errors.Is(err, client.ErrNotFound) || err == nil && (!d.isOf(d.Client) || !s.now().Before(d.record.expiresAt)) {
		err = ErrUserCode
	}
	if err != nil {
		return Device{}, s.audit.Refused(ctx, c, audit.Event{Type: audit.GrantFailed, UserID: who.User.ID, Detail: "device code"}, err)
	}
	// Folding reads an L as a 1, which no code has.
	d.Code = hyphenate(strings.ReplaceAll(challenge.Fold(typed), "1", "L"))
	s.guesses.Refund(who.User.ID)
	s.guesses.Refund(c.Source())
	return d, nil
}

// DecideDevice takes the principal's word on a device, which is always asked for.
func (s *Service) DecideDevice(ctx context.Context, c caller.Caller, who session.Principal, d Device, agreed bool) error {
	t := c.Tenant
	d.record.approveAs(who)
	err := s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if !agreed {
			refused := audit.Event{Type: audit.GrantDenied, UserID: who.User.ID, SessionID: who.SessionID, Reason: string(AccessDenied), Detail: about(d.Client)}
			return cmp.Or(d.record.move(ctx, tx, t, pending, denied), s.audit.Record(ctx, tx, c, refused))
		}
		if _, err := s.consent(ctx, tx, c, d.Authorization, who, true); err != nil {
			return err
		}
		return d.record.move(ctx, tx, t, pending, approved)
	})
	if errors.Is(err, errNoRecord) {
		return ErrUserCode
	}
	if err == nil {
		s.unfinished.Refund(d.record.Source)
	}
	return err
}

func (s *Service) redeemDeviceCode(ctx context.Context, x exchange) (Tokens, error) {
	r, err := s.find(ctx, x, deviceCode, "device_code")
	switch {
	case err != nil:
		return Tokens{}, err
	case r.state == denied:
		return Tokens{}, AccessDenied.Saying("The user has refused.")
	case r.state != spent && !s.now().Before(r.expiresAt):
		return Tokens{}, ExpiredToken.Saying("The device code has expired. Ask for a new one.")
	case r.state != pending:
		return s.redeem(ctx, x, r)
	// A second is spared for the network.
	case s.polls.Spend(config.Rate{Max: 1, Window: PollInterval - time.Second}, r.id) > 0:
		return Tokens{}, SlowDown.Saying("Wait 5 seconds longer between requests.")
	}
	return Tokens{}, AuthorizationPending.Saying("The user has not decided yet.")
}
