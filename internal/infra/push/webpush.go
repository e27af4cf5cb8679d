package push

import (
	"bytes"
	"context"
	"crypto/ecdh"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strings"

	webpush "github.com/SherClockHolmes/webpush-go"
	"golang.org/x/net/publicsuffix"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

const (
	// recordSize is what every message is padded to. The library's 4,096 is too
	// much for Firefox on Android, whose service wraps the message in another.
	recordSize = 2048
	// standInContact is for servers that have no public name to give.
	standInContact = "https://github.com/doorward-auth/doorward"
)

func (s *Sender) sendWebPush(ctx context.Context, m Message) error {
	sub := *m.To.Subscription
	// OUTBOUND_ALLOW may have changed since the device enrolled.
	if err := s.Check(sub); err != nil {
		return rejected(fmt.Errorf("the subscription %w", err))
	}
	if m.Key == nil || m.Key.Curve() != ecdh.P256() {
		return rejected(errors.New("the VAPID key must be a P-256 key"))
	}

	encode := base64.RawURLEncoding.EncodeToString
	keys := webpush.Keys{P256dh: encode(decodeKey(sub.Keys.P256dh)), Auth: encode(decodeKey(sub.Keys.Auth))}
	// The library pads in place, into spare capacity that other calls may share.
	payload := bytes.Clone(m.Payload)
	resp, err := webpush.SendNotificationWithContext(ctx, payload, &webpush.Subscription{Endpoint: sub.Endpoint, Keys: keys}, &webpush.Options{
		HTTPClient:      s.client,
		RecordSize:      recordSize,
		Subscriber:      subject(m.Contact),
		TTL:             max(int(math.Ceil(m.TTL.Seconds())), 0),
		Urgency:         webpush.UrgencyHigh,
		VAPIDPublicKey:  encode(m.Key.PublicKey().Bytes()),
		VAPIDPrivateKey: encode(m.Key.Bytes()),
	})
	if err != nil {
		err = fmt.Errorf("sending by Web Push: %w", outbound.WithoutURL(err))
		if errors.Is(err, outbound.ErrForbidden) || errors.Is(err, webpush.ErrMaxPadExceeded) {
			return rejected(err)
		}
		return err
	}
	defer resp.Body.Close()
	// The body stays out of errors: a user chose the server that wrote it.
	_, _ = io.Copy(io.Discard, resp.Body)
	return outcome(resp.Request.URL.Host, resp.StatusCode)
}

func outcome(host string, status int) error {
	if status/100 == 2 {
		return nil
	}
	err := fmt.Errorf("the push service at %s answered %d %s", host, status, http.StatusText(status))
	if status >= http.StatusInternalServerError || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests {
		return err
	}
	return rejected(err)
}

// subject returns the VAPID token's "sub" for a public URL. The library puts
// "mailto:" before anything but an https URL, and Apple's service refuses a
// host that is not a public name, such as localhost or one under .local.
func subject(contact string) string {
	u, err := url.Parse(contact)
	if err != nil {
		return standInContact
	}
	host := u.Hostname()
	if _, public := publicsuffix.PublicSuffix(host[strings.LastIndex(host, ".")+1:]); !public {
		return standInContact
	}
	return "https://" + host
}
