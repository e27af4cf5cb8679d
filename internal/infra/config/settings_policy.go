package config

import "log/slog"

func (d *draft) accountSettings() []setting {
	p := &d.Policy
	return []setting{{
		name: presetSetting, owner: tenantAdmins, fallback: string(PresetDefault), kind: oneOf(&p.Preset, Presets()...),
		meaning: "Other defaults for the rules that NIST SP 800-63B-4 or PCI DSS 4 speaks of. See [Presets](tenants.md#presets).",
	}, {
		name: "REGISTRATION", owner: tenantAdmins, fallback: "open", kind: choice(&p.RegistrationOpen, map[string]bool{"open": true, "admin": false}),
		meaning: "With `admin`, only administrators create users.",
	}, {
		name: "REGISTRATION_CONCEAL", owner: tenantAdmins, fallback: "false", kind: boolean(&p.RegistrationConceal),
		meaning: "Registering a taken address gets the usual answer, and its owner a mail.",
	}, {
		name: "REQUIRE_EMAIL_VERIFICATION", owner: tenantAdmins, fallback: "true", kind: boolean(&p.RequireEmailVerification),
		meaning: "People verify their address before they sign in.",
	}, {
		name: "ACCOUNT_UNUSED_DAYS", owner: tenantAdmins, fallback: "0", kind: lifetimeOrOff(&p.UnusedLimit, days, daysInDecade),
		meaning: "An account that nobody has used for this long is disabled, unless it is the last administrator's; 0 turns it off.",
	}, {
		name: "SECURITY_EMAIL", owner: tenantAdmins, example: "security@example.com", kind: checked(&p.SecurityEmail, "one mail address", parseRecipient),
		meaning: "Where security alerts are mailed.",
	}}
}

func (d *draft) sessionSettings() []setting {
	p := &d.Policy.Session
	return []setting{{
		name: "ACCESS_TOKEN_EXPIRE_MINUTES", owner: tenantAdmins, fallback: "15", shown: "`15`; `30` at `/api/auth`", kind: lifetime(&p.AccessLifetime, minutes, minutesInMonth),
		meaning: "How long an access token lives. When set, it holds for both APIs.",
	}, {
		name: "REFRESH_TOKEN_EXPIRE_DAYS", owner: tenantAdmins, fallback: "7", kind: lifetime(&p.RefreshLifetime, days, daysInDecade),
		meaning: "How long a session lives after its last refresh.",
	}, {
		name: "SESSION_MAX_DAYS", owner: tenantAdmins, fallback: "30", kind: lifetime(&p.MaxLifetime, days, daysInDecade),
		meaning: "How long a session lives after sign-in, however it is used.",
	}, {
		name: "SESSION_IDLE_MINUTES", owner: tenantAdmins, fallback: "30", shown: "`30`; no limit with `rememberMe`", kind: lifetimeOrOff(&p.Idle, minutes, minutesInYear),
		meaning: "A session idle for this long ends. When set, it holds for every session; 0 turns it off.",
	}, {
		name: "REFRESH_TOKEN_ROTATE", owner: tenantAdmins, fallback: "true", kind: boolean(&p.Rotate),
		meaning: "With `false`, a refresh returns the same refresh token, which keeps its first expiry.",
	}, {
		name: "REFRESH_REUSE_GRACE_SECONDS", owner: tenantAdmins, fallback: "0", kind: delay(&p.ReuseGrace, seconds, 3600),
		meaning: "For this long, the refresh token just replaced is forgiven without proof of the same holder.",
	}, {
		name: "REFRESH_BIND", owner: tenantAdmins, fallback: "off", kind: oneOf(&p.Bind, BindOff, BindUserAgent, BindIP),
		meaning: "Refuse a refresh from another user agent or IP address than the sign-in's.",
	}}
}

func (d *draft) passwordSettings() []setting {
	p := &d.Policy.Password
	return []setting{{
		name: "PASSWORD_MIN_LENGTH", owner: tenantAdmins, fallback: "12", kind: number(&p.MinLength, 1, 1024),
		meaning: "In characters. Common passwords are refused at any length.",
	}, {
		name: "PASSWORD_REQUIRE_UPPERCASE", owner: tenantAdmins, fallback: "true", kind: boolean(&p.RequireUppercase),
		meaning: "A new password needs a capital letter.",
	}, {
		name: "PASSWORD_REQUIRE_LOWERCASE", owner: tenantAdmins, fallback: "true", kind: boolean(&p.RequireLowercase),
		meaning: "A new password needs a small letter.",
	}, {
		name: "PASSWORD_REQUIRE_NUMBERS", owner: tenantAdmins, fallback: "true", kind: boolean(&p.RequireNumbers),
		meaning: "A new password needs a digit.",
	}, {
		name: "PASSWORD_REQUIRE_SPECIAL_CHARS", owner: tenantAdmins, fallback: "true", kind: boolean(&p.RequireSpecial),
		meaning: "A new password needs a special character.",
	}, {
		name: "PASSWORD_HISTORY", owner: tenantAdmins, fallback: "0", kind: number(&p.History, 0, 24),
		meaning: "How many of the latest passwords, the current one included, may not be chosen again.",
	}, {
		name: "PASSWORD_HASH", fallback: "argon2id", kind: oneOf(&d.PasswordHash, "argon2id", "bcrypt"),
		meaning: "Argon2id (19 MiB, t=2, p=1), or bcrypt at cost 12, which makes a sign-in several times slower. Passwords of 72 bytes or more always get Argon2id. Stored hashes follow at the next sign-in.",
	}, {
		name: "PASSWORD_HASH_WORKERS", shown: "the number of CPUs, at most 4", example: "4", kind: number(&d.PasswordHashWorkers, 1, 256),
		meaning: "How many hashes run at once, at 19 MiB each. Up to 1,024 more wait, for up to 20 seconds.",
	}}
}

func (d *draft) lockoutSettings() []setting {
	p := &d.Policy.Lockout
	return []setting{{
		name: "CAPTCHA_AFTER_FAILURES", owner: tenantAdmins, fallback: "3", kind: number(&p.CaptchaAfter, 0, maxAttempts),
		meaning: "Failed sign-ins after which a CAPTCHA is asked for; 0 turns it off.",
	}, {
		name: "LOCKOUT_ATTEMPTS", owner: tenantAdmins, fallback: "5", kind: number(&p.Attempts, 1, maxAttempts),
		meaning: "Failed sign-ins that lock an account.",
	}, {
		name: "LOCKOUT_MINUTES", owner: tenantAdmins, fallback: "15", kind: lifetime(&p.Duration, minutes, minutesInYear),
		meaning: "How long the lock lasts.",
	}}
}

func (d *draft) limitSettings() []setting {
	p := &d.Policy.Limits
	return []setting{{
		name: "RATE_LIMIT_ENABLED", owner: operator, fallback: "true", kind: boolean(&d.limitsOn),
		meaning: "`false` turns off every limit in this table, for load tests. Lockout stays.",
	}, {
		name: "RATE_LIMIT_COUNT", owner: operator, fallback: "failures", kind: choice(&p.CountAll, map[string]bool{"failures": false, "all": true}),
		meaning: "With `all`, the login and refresh limits count every request, per IP address.",
	}, {
		name: "RATE_LIMIT_LOGIN_ATTEMPTS", owner: operator, fallback: "5", kind: attempts(&p.Login),
		meaning: "Failed sign-ins per IP address and name.",
	}, {
		name: "RATE_LIMIT_LOGIN_IP_ATTEMPTS", owner: operator, fallback: "100", kind: attempts(&p.LoginIP),
		meaning: "Failed sign-ins per IP address (IPv6: per /64), over all names.",
	}, {
		name: "RATE_LIMIT_GUESS_ATTEMPTS", owner: operator, fallback: "10", kind: attempts(&p.Guesses),
		meaning: "In 5 minutes: wrong credentials per IP address and OAuth client, and wrong device codes per user.",
	}, {
		name: "RATE_LIMIT_LOGIN_WINDOW", owner: operator, fallback: "900", kind: window(&p.Login),
		meaning: "The window of both login limits.",
	}, {
		name: "RATE_LIMIT_REGISTER_ATTEMPTS", owner: operator, fallback: "3", shown: "`3`; `10` at `/api/auth`", kind: attempts(&p.Register),
		meaning: "Registrations per IP address; input refused as invalid does not count. When set, it holds for both APIs.",
	}, {
		name: "RATE_LIMIT_REGISTER_WINDOW", owner: operator, fallback: "3600", kind: window(&p.Register),
		meaning: "The window of the registration limit.",
	}, {
		name: "RATE_LIMIT_REFRESH_ATTEMPTS", owner: operator, fallback: "10", kind: attempts(&p.Refresh),
		meaning: "Invalid refresh tokens per IP address. A valid token is not held up by them, but has 60 refreshes a minute per session.",
	}, {
		name: "RATE_LIMIT_REFRESH_WINDOW", owner: operator, fallback: "900", kind: window(&p.Refresh),
		meaning: "The window of the refresh limit.",
	}, {
		name: "RATE_LIMIT_RESET_ATTEMPTS", owner: operator, fallback: "3", kind: attempts(&p.Reset),
		meaning: "Reset mails per mail address, known or not; verification mails alike.",
	}, {
		name: "RATE_LIMIT_RESET_IP_ATTEMPTS", owner: operator, fallback: "100", kind: attempts(&p.ResetIP),
		meaning: "Requests for such mails per IP address.",
	}, {
		name: "RATE_LIMIT_INVITE_ATTEMPTS", owner: operator, fallback: "500", kind: attempts(&p.Invitations),
		meaning: "Invitations and reset links that a tenant's administrators send. Outside the default tenant, also the users whom they add or give a new address.",
	}, {
		name: "RATE_LIMIT_IMPORT_USERS", owner: operator, fallback: "50000", kind: attempts(&p.Imports),
		meaning: "Users whom the administrators of a tenant other than the default one import in a day.",
	}, {
		name: "RATE_LIMIT_RESET_WINDOW", owner: operator, fallback: "3600", kind: window(&p.Reset),
		meaning: "The window of the three mail limits.",
	}}
}

func (d *draft) logSettings() []setting {
	levels := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
	}
	return []setting{{
		name: "LOG_LEVEL", fallback: "info", kind: choice(&d.LogLevel, levels),
		meaning: "The least that is logged.",
	}, {
		name: "DEBUG", fallback: "false", kind: boolean(&d.debug),
		meaning: "`true` means `LOG_LEVEL=debug`. It weakens nothing.",
	}, {
		name: "AUDIT_RETENTION_DAYS", owner: operator, fallback: "365", kind: lifetime(&d.Policy.AuditRetention, days, 10*daysInDecade),
		meaning: "How long audit events are kept.",
	}, {
		name: "AUDIT_REFRESH_RETENTION_DAYS", owner: operator, fallback: "7", kind: lifetime(&d.Policy.AuditRefreshRetention, days, 10*daysInDecade),
		meaning: "How long routine refreshes are kept, and never longer than other events.",
	}, {
		name: "AUDIT_ERASE_ON_DELETE", owner: tenantAdmins, fallback: "true", kind: boolean(&d.Policy.AuditEraseOnDelete),
		meaning: "When people delete their own account, their IP addresses and user agents are erased from the audit trail.",
	}}
}
