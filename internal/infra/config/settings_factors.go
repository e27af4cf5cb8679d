package config

func (d *draft) factorSettings() []setting {
	p := &d.Policy
	return []setting{{
		name: "MFA_POLICY", owner: tenantAdmins, fallback: "optional", kind: oneOf(&p.MFA.Required, Nobody, Admins, Everyone),
		meaning: "Who must have a second factor. Those who lack one enrol as they sign in.",
	}, {
		name: "MFA_TRUST_DAYS", owner: tenantAdmins, fallback: "30", kind: lifetimeOrOff(&p.MFA.TrustLifetime, days, daysInDecade),
		meaning: `How long "trust this device" spares the second factor; 0 turns it off.`,
	}, {
		name: "MFA_ATTEMPTS", owner: tenantAdmins, fallback: "10", kind: number(&p.MFA.Attempts, 1, maxAttempts),
		meaning: "Wrong codes, over all of a user's sign-ins, that lock their codes. A right password does not reset the count.",
	}, {
		name: "EMAIL_SIGN_IN", owner: tenantAdmins, fallback: "false", kind: boolean(&p.EmailSignIn),
		meaning: "A mailed link or code may stand in for the password. It never counts as a second factor.",
	}, {
		name: "RISK_MODE", owner: tenantAdmins, fallback: "notify", kind: oneOf(&p.Risk, RiskOff, RiskNotify, RiskEnforce),
		meaning: "What comes of an unusual sign-in. `notify` mails the owner; `enforce` can also ask for a second factor or a mailed code.",
	}, {
		name: "GEOIP_DB", example: "/var/lib/GeoIP/GeoLite2-City.mmdb", kind: filePath(&d.GeoIPFile),
		meaning: "A file in MaxMind's format that gives sign-ins a place. See [Places](#places).",
	}}
}

func (d *draft) messageSettings() []setting {
	return []setting{{
		name: "TWILIO_ACCOUNT_SID", example: "AC" + exampleSID, kind: twilioSID(&d.Twilio.AccountSID, "AC"),
		meaning: "Send text messages through Twilio. See [Ways to send text messages](#ways-to-send-text-messages).",
	}, {
		name: "TWILIO_AUTH_TOKEN", secret: true, example: "<the auth token in Twilio's console>", kind: apiKey(&d.Twilio.AuthToken),
		meaning: "The account's auth token, or the secret of `TWILIO_API_KEY_SID`.",
	}, {
		name: "TWILIO_API_KEY_SID", example: "SK" + exampleSID, kind: twilioSID(&d.Twilio.APIKeySID, "SK"),
		meaning: "Authenticate with this API key, not as the account.",
	}, {
		name: "TWILIO_FROM", example: "+15005550006",
		kind:    checked(&d.Twilio.From, "a number with `+`, a short code, a name of up to 11 letters and digits, or a messaging service's `MG…` SID", parseTwilioSender),
		meaning: "The sender.",
	}, {
		name: "TWILIO_URL", fallback: "https://api.twilio.com", kind: parsed(&d.Twilio.URL, "an https URL, or http on loopback", parseServiceURL),
		meaning: "Where Twilio's API is, for another region or a mock.",
	}, {
		name: "SMS_WEBHOOK_URL", secret: true, example: "https://hooks.example.com/sms", kind: webhookURL(&d.SMSWebhook.URL),
		meaning: "Hand text messages to this [webhook](#webhooks). Not together with Twilio.",
	}, {
		name: "SMS_WEBHOOK_SECRET", secret: true, example: newKey, kind: webhookKey(&d.SMSWebhook.Key),
		meaning: "Signs the calls to `SMS_WEBHOOK_URL`.",
	}, {
		name: "SMS_ALLOWED_COUNTRIES", owner: operator, shown: "every country", example: "GB,IE,US",
		kind:    list(&d.Policy.MFA.SMSCountries, "two-letter ISO 3166 codes", parseCountry),
		meaning: "Where text messages may go; a short list is the best guard against SMS pumping. The United Kingdom is `GB`, not `UK`, and leaves out `GG`, `IM` and `JE`; `US` leaves out the other countries of +1.",
	}, {
		name: "PUSH_WEBHOOK_URL", secret: true, example: "https://hooks.example.com/push", kind: webhookURL(&d.PushWebhook.URL),
		meaning: "Wake native apps through this [webhook](#webhooks). Browsers need no setting.",
	}, {
		name: "PUSH_WEBHOOK_SECRET", secret: true, example: newKey, kind: webhookKey(&d.PushWebhook.Key),
		meaning: "Signs the calls to `PUSH_WEBHOOK_URL`.",
	}}
}

func (d *draft) passkeySettings() []setting {
	p := &d.Policy.Passkeys
	return []setting{{
		name: rpIDSetting, owner: tenantAdmins, shown: "the host of `PUBLIC_URL`", example: "example.com", kind: parsed(&p.RPID, "a domain", parseRPID),
		meaning: "The domain that passkeys belong to: the public host or a parent of it, but no public suffix such as `co.uk`. Passkeys stop working when it changes.",
	}, {
		name: "PASSKEY_ORIGINS", owner: tenantAdmins, example: "https://app.example.com",
		kind:    list(&d.passkeyOrigins, "web origins, or `android:apk-key-hash:…`", parsePasskeyOrigin),
		meaning: "Where passkeys may be used besides at `PUBLIC_URL`. Each is matched exactly, and letter case matters in a key hash.",
	}, {
		name: "PASSKEY_ANDROID_APPS", owner: tenantAdmins, example: "com.example.app=" + exampleSID + exampleSID,
		kind:    list(&p.AndroidApps, "`package=fingerprint` pairs", parseAndroidApp),
		meaning: "Apps for `assetlinks.json`, each with the SHA-256 of its signing certificate, with or without colons. Repeat a package for each of its certificates. Their origins need not be in `PASSKEY_ORIGINS`.",
	}, {
		name: "PASSKEY_APPLE_APPS", owner: tenantAdmins, example: "ABCDE12345.com.example.app", kind: list(&p.AppleApps, "`TEAMID.bundle.id` values", parseAppleApp),
		meaning: "Apps for `apple-app-site-association`.",
	}}
}

func (d *draft) factorLimitSettings() []setting {
	p := &d.Policy.Limits
	return []setting{{
		name: "RATE_LIMIT_SMS_USER_ATTEMPTS", owner: operator, fallback: "10", kind: attempts(&p.SMSUser),
		meaning: "Text messages per user.",
	}, {
		name: "RATE_LIMIT_SMS_NUMBER_ATTEMPTS", owner: operator, fallback: "10", kind: attempts(&p.SMSNumber),
		meaning: "Text messages per phone number.",
	}, {
		name: "RATE_LIMIT_SMS_TENANT_ATTEMPTS", owner: operator, fallback: "500", kind: attempts(&p.SMSTenant),
		meaning: "Text messages per tenant.",
	}, {
		name: "RATE_LIMIT_SMS_WINDOW", owner: operator, fallback: "3600", kind: window(&p.SMSUser),
		meaning: "The window of the three SMS limits. Messages that verify a new number are counted apart from those to verified numbers, so that a flood of the first blocks no sign-in. Each kind gets the whole limit.",
	}, {
		name: "RATE_LIMIT_PROMPT_ATTEMPTS", owner: operator, fallback: "5", kind: attempts(&p.Prompts),
		meaning: "Unanswered push prompts per user; mailed step-up codes alike.",
	}, {
		name: "RATE_LIMIT_PROMPT_WINDOW", owner: operator, fallback: "900", kind: window(&p.Prompts),
		meaning: "The window of the prompt limit.",
	}}
}
