package pages

import "github.com/doorward-auth/doorward/internal/core/factor"

// method is how pages present a factor.Method. All but Icon are ids in the catalogue.
type method struct {
	Icon, Name string
	// Use says what taking a step by it is like, and Pitch why one would set it up.
	Use, Pitch string
}

var methods = map[factor.Method]method{
	factor.Passkey:  {"passkey", "pages.method.passkey", "pages.method.passkey_use", "pages.method.passkey_pitch"},
	factor.TOTP:     {"app", "pages.method.totp", "pages.method.totp_use", "pages.method.totp_pitch"},
	factor.Push:     {"bell", "pages.method.push", "pages.method.push_use", "pages.method.push_pitch"},
	factor.SMS:      {"message", "pages.method.sms", "pages.method.sms_use", "pages.method.sms_pitch"},
	factor.Recovery: {Icon: "buoy", Name: "pages.method.recovery", Use: "pages.method.recovery_use"},
	factor.Email:    {Icon: "mail"},
}

// choice is a link to a method's page.
type choice struct {
	Icon, Name, Detail, Address string
}

func useChoice(m factor.Method, address string) choice {
	return choice{methods[m].Icon, methods[m].Name, methods[m].Use, address}
}

func addChoice(m factor.Method, address string) choice {
	return choice{methods[m].Icon, methods[m].Name, methods[m].Pitch, address}
}

func (v *visit) method() factor.Method { return factor.Method(v.fields.Get("method")) }
