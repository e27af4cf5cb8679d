package config

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/language"
)

const exampleSID = "0123456789abcdef0123456789abcdef"

var (
	senderNumber = regexp.MustCompile(`^(\+[1-9]\d{6,14}|\d{3,8})$`)
	senderName   = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9 &_+-]*$`)
)

func twilioSID(field *string, prefix string) kind {
	return checked(field, "`"+prefix+"` and 32 hexadecimal digits", func(text string) (string, bool) {
		return text, isSID(text, prefix)
	})
}

func isSID(text, prefix string) bool {
	digits, found := strings.CutPrefix(text, prefix)
	id, err := hex.DecodeString(digits)
	return found && err == nil && len(id) == 16
}

// parseTwilioSender takes a number with the spaces and brackets that Twilio's
// console shows it with.
func parseTwilioSender(text string) (string, bool) {
	if number := strings.NewReplacer(" ", "", "-", "", "(", "", ")", "").Replace(text); senderNumber.MatchString(number) {
		return number, true
	}
	hasLetter := strings.ToLower(text) != strings.ToUpper(text)
	return text, isSID(text, "MG") || len(text) <= 11 && hasLetter && senderName.MatchString(text)
}

// webhookURL keeps the path and query as they are written, since they are
// another program's.
func webhookURL(field *string) kind {
	return parsed(field, "an https URL, or http on loopback", func(text string) (string, error) {
		u, err := parseURL(text, "https", "http")
		if err != nil {
			return "", err
		}
		if u.Host, err = canonicalHost(u); err != nil {
			return "", err
		}
		if u.Scheme == "http" && !IsLoopback(u.Hostname()) {
			return "", errNotHTTPS
		}
		return u.String(), nil
	})
}

func webhookKey(field *[]byte) kind {
	k := parsed(field, "`whsec_` and base64, or 32 characters or more", parseWebhookKey)
	k.verbatim = true
	return k
}

func parseWebhookKey(text string) ([]byte, error) {
	encoded, found := strings.CutPrefix(trim(text), "whsec_")
	if !found {
		if utf8.RuneCountInString(text) < 32 {
			return nil, errors.New("must be whsec_ and base64, or 32 characters or more")
		}
		return []byte(text), nil
	}
	// Standard Webhooks asks for 24 bytes at the least.
	key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil || len(key) < 24 {
		return nil, errors.New("must have the base64 of 24 bytes or more after whsec_")
	}
	return key, nil
}

func parseCountry(text string) (string, error) {
	code := strings.ToUpper(text)
	if code == "UK" {
		return "", errors.New("is not an ISO 3166 code; the United Kingdom's is GB")
	}
	// No number belongs to a withdrawn code, which Canonicalize replaces.
	region, err := language.ParseRegion(code)
	if err != nil || !region.IsCountry() || region.Canonicalize().String() != code {
		return "", errors.New("must be a country's two-letter ISO 3166 code")
	}
	return code, nil
}

func (d *draft) deriveProviders() {
	if !d.has("TWILIO_ACCOUNT_SID") {
		d.Twilio = Twilio{}
	}
	d.Policy.MFA.SMSDelivered = d.has("TWILIO_ACCOUNT_SID") || d.has("SMS_WEBHOOK_URL") || IsLoopback(d.PublicURL.Hostname())
	d.Policy.MFA.NativePush = d.has("PUSH_WEBHOOK_URL")
}

func (d *draft) checkProviders() {
	twilio := d.has("TWILIO_ACCOUNT_SID") || d.has("TWILIO_AUTH_TOKEN") || d.has("TWILIO_API_KEY_SID") || d.has("TWILIO_FROM")
	if twilio && d.has("SMS_WEBHOOK_URL") {
		d.refuse("SMS_WEBHOOK_URL", errors.New("is set together with Twilio's settings; keep one way to send text messages"))
	} else {
		for _, name := range []string{"TWILIO_ACCOUNT_SID", "TWILIO_AUTH_TOKEN", "TWILIO_FROM"} {
			d.need(name, twilio, "to send through Twilio")
		}
	}
	for _, hook := range []string{"SMS_WEBHOOK", "PUSH_WEBHOOK"} {
		d.need(hook+"_SECRET", d.has(hook+"_URL"), "to sign the calls to "+hook+"_URL")
		d.need(hook+"_URL", d.has(hook+"_SECRET"), "with "+hook+"_SECRET")
	}
}
