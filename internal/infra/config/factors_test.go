package config

import (
	"maps"
	"strings"
	"testing"
	"time"
)

const publicURL = "https://auth.example.co.uk"

func withTwilio(more env) env {
	values := env{"TWILIO_ACCOUNT_SID": "AC" + exampleSID, "TWILIO_AUTH_TOKEN": "token", "TWILIO_FROM": "Acme"}
	maps.Copy(values, more)
	return values
}

func TestTextMessagesAreDeliveredWithAProviderOrOnLoopback(t *testing.T) {
	hook := env{"PUBLIC_URL": publicURL, "SMS_WEBHOOK_URL": publicURL, "SMS_WEBHOOK_SECRET": longKey}
	for _, values := range []env{nil, withTwilio(env{"PUBLIC_URL": publicURL}), hook} {
		equal(t, mustParse(t, values).Policy.MFA.SMSDelivered, true)
	}
	mfa := mustParse(t, env{"PUBLIC_URL": publicURL, "PUSH_WEBHOOK_URL": publicURL, "PUSH_WEBHOOK_SECRET": longKey}).Policy.MFA
	equal(t, mfa.SMSDelivered, false)
	equal(t, mfa.NativePush, true)
}

func TestTwilioSendersAreReadAsTheConsoleShowsThem(t *testing.T) {
	for text, want := range map[string]string{"+1 (500) 555-0006": "+15005550006", "12345": "12345", "Acme Ltd": "Acme Ltd", "MG" + exampleSID: "MG" + exampleSID} {
		equal(t, mustParse(t, withTwilio(env{"TWILIO_FROM": text})).Twilio.From, want)
	}
}

func TestWebhooksKeepTheirPathAndTakeEitherFormOfSecret(t *testing.T) {
	const hook = "https://hooks.example.com/sms/?token=A%2Fb"
	for secret, want := range map[string]string{longKey + " ": longKey + " ", "whsec_MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1ub3BxcnN0dXY=\n": longKey} {
		equal(t, mustParse(t, env{"SMS_WEBHOOK_URL": hook, "SMS_WEBHOOK_SECRET": secret}).SMSWebhook, Webhook{URL: hook, Key: []byte(want)})
	}
}

func TestSMSLimitsShareAWindowAndCountriesAreInCapitals(t *testing.T) {
	p := mustParse(t, env{"RATE_LIMIT_SMS_WINDOW": "60", "SMS_ALLOWED_COUNTRIES": "gb, US XK,AC,TA,BQ,SX"}).Policy
	equal(t, []Rate{p.Limits.SMSUser, p.Limits.SMSNumber, p.Limits.SMSTenant}, []Rate{{10, time.Minute}, {10, time.Minute}, {500, time.Minute}})
	equal(t, p.MFA.SMSCountries, []string{"GB", "US", "XK", "AC", "TA", "BQ", "SX"})
}

func TestAndroidAppsAreMergedAndAddTheirOrigins(t *testing.T) {
	ones, zeros := androidOrigin+strings.Repeat("_", 42)+"8", androidOrigin+strings.Repeat("A", 43)
	colons := func(pair string) string { return strings.Repeat(pair+":", 31) + pair }
	equal(t, mustParse(t, env{
		"PASSKEY_ORIGINS":      "HTTPS://App.Example.com:443/, " + androidOrigin + strings.Repeat("/", 42) + "8=",
		"PASSKEY_ANDROID_APPS": "com.example.app=" + strings.Repeat("ff", 32) + ",com.example.app=" + colons("00"),
	}).Policy.Passkeys, PasskeyPolicy{
		WebOrigins:  []string{"https://app.example.com"},
		AppOrigins:  []string{ones, zeros},
		AndroidApps: []AndroidApp{{"com.example.app", []string{colons("FF"), colons("00")}}},
	})
}

func TestPasskeysMayBelongToTheHostOrAParentDomain(t *testing.T) {
	for text, want := range map[string]string{"auth.example.co.uk": "auth.example.co.uk", "Example.co.uk": "example.co.uk"} {
		equal(t, mustParse(t, env{"PUBLIC_URL": publicURL, "PASSKEY_RP_ID": text}).Policy.Passkeys.RPID, want)
	}
	equal(t, mustParse(t, env{"PASSKEY_RP_ID": "localhost"}).Policy.Passkeys.RPID, "localhost")
}

func TestBadFactorSettingsAreRefusedWithTheCause(t *testing.T) {
	for _, c := range []struct {
		values env
		want   string
	}{
		{env{"TWILIO_ACCOUNT_SID": "AC" + exampleSID}, "TWILIO_AUTH_TOKEN is needed"},
		{env{"TWILIO_FROM": "Acme"}, "TWILIO_ACCOUNT_SID is needed"},
		{withTwilio(env{"TWILIO_ACCOUNT_SID": "SK" + exampleSID}), "TWILIO_ACCOUNT_SID must be AC and"},
		{withTwilio(env{"TWILIO_FROM": "5005550006"}), "TWILIO_FROM must be a number with +"},
		{withTwilio(env{"SMS_WEBHOOK_URL": publicURL, "SMS_WEBHOOK_SECRET": longKey}), "together with Twilio"},
		{env{"SMS_WEBHOOK_URL": publicURL}, "SMS_WEBHOOK_SECRET is needed"},
		{env{"PUSH_WEBHOOK_SECRET": longKey}, "PUSH_WEBHOOK_URL is needed"},
		{env{"PUSH_WEBHOOK_URL": "http://hooks.example.com"}, "must be https"},
		{env{"PUSH_WEBHOOK_SECRET": "whsec_" + longKey[:28]}, "24 bytes or more"},
		{env{"SMS_ALLOWED_COUNTRIES": "US,uk"}, "entry 2 is not an ISO 3166 code; the United Kingdom's is GB"},
		{env{"SMS_ALLOWED_COUNTRIES": "USA"}, "two-letter"},
		{env{"SMS_ALLOWED_COUNTRIES": "EU"}, "two-letter"},
		{env{"SMS_ALLOWED_COUNTRIES": "+44"}, "two-letter"},
		{env{"PUBLIC_URL": publicURL, "PASSKEY_RP_ID": "co.uk"}, "public suffix"},
		{env{"PUBLIC_URL": "https://acme.github.io", "PASSKEY_RP_ID": "github.io"}, "public suffix"},
		{env{"PUBLIC_URL": publicURL, "PASSKEY_RP_ID": "ample.co.uk"}, "parent domain"},
		{env{"PUBLIC_URL": publicURL, "PASSKEY_RP_ID": publicURL}, "a domain alone"},
		{env{"PASSKEY_ORIGINS": "https://*.example.com"}, "wildcard"},
		{env{"PASSKEY_ORIGINS": "http://app.example.com"}, "must be https"},
		{env{"PASSKEY_ORIGINS": androidOrigin + exampleSID + exampleSID}, "base64url"},
		{env{"PASSKEY_ANDROID_APPS": "com.example.app"}, "= and a fingerprint"},
		{env{"PASSKEY_ANDROID_APPS": "com.example.app=" + strings.Repeat("AB", 20)}, "SHA-256"},
		{env{"PASSKEY_APPLE_APPS": "com.example.app"}, "team id"},
	} {
		contains(t, refusal(t, c.values), c.want)
	}
}
