package source

import (
	"encoding/json"
	"time"
)

// Record is one person as a file describes them. Its texts are not yet checked against any rule.
type Record struct {
	// File and Line say where it begins. Lines count from 1.
	File string
	Line int
	// Problem is why the row cannot be read. Email or Username may still say whose it is.
	Problem string
	// Skip is why the row is nobody to import, such as "a service account".
	Skip string
	// Own is a line of Doorward's own export, and stands for all that follows.
	Own json.RawMessage

	// ID is what the old system's applications know the person by.
	ID                    string
	Email, Username, Name string
	// EmailVerified is nil where the format has no such flag.
	EmailVerified *bool
	Phone         string
	PhoneVerified bool
	Disabled      bool
	CreatedAt     time.Time
	Roles         []string

	Password Password
	Apps     []App
	// SMSPhones are numbers that are second factors.
	SMSPhones []string
	// LostFactors name second factors that cannot come along, such as "a security key".
	LostFactors []string
	Links       []Link
	// Notes say what else was left behind or changed.
	Notes []string
}

// Password has at most one of its fields.
type Password struct {
	// Hash is for package foreign, which has yet to judge it.
	Hash string
	// Plain is set only where the format or the operator says that it is clear text.
	Plain string
	// Problem is why the password that the person has cannot come along.
	Problem string
}

// App is an authenticator app. Zero values mean SHA1, 6 digits and 30 seconds.
type App struct {
	Key  []byte
	Name string
	// Algorithm is SHA1, SHA256 or SHA512.
	Algorithm      string
	Digits, Period int
}

// Link is the person's account at another provider.
type Link struct {
	// Provider is google, github, apple, gitlab or microsoft however the old system spells
	// those, and otherwise the old system's name for it in lower case.
	Provider       string
	Subject, Email string
}
