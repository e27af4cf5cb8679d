package pages

import "github.com/doorward-auth/doorward/internal/core/refusal"

// input is a kind of text field. Label, Hint and invalid are ids in the catalogue.
type input struct {
	Name, Type, Autocomplete, InputMode string
	Label, Hint                         string
	Optional                            bool
	// Prose is capitalised by keyboards and may run from right to left.
	Prose bool
	// Shape is that of a code which is copied from somewhere, character by character.
	Shape string
	// MaxLength is for a value whose refusal would come too late to mend.
	MaxLength int
	// Value is what the field holds before anything is typed.
	Value string

	// invalid says what a good value is like.
	invalid string
	// coreName is the Field of refusals about this input, where that is not Name.
	coreName string
	// answersFor lists the refusals that are about this input and name no field.
	answersFor []*refusal.Error
}

// Digits reports whether the input takes a short code, which is quicker typed afresh
// than corrected.
func (in input) Digits() bool { return in.InputMode == "numeric" }

func (in input) holding(value string) input {
	in.Value = value
	return in
}

func (in input) labelled(id string) input {
	in.Label = id
	return in
}

func (in input) optional() input {
	in.Optional = true
	return in
}

var (
	loginInput = input{
		Name: "email", Type: "text", Autocomplete: "username", InputMode: "email",
		Label: "pages.field.login", invalid: "pages.invalid.login", coreName: "email or username",
	}
	emailInput = input{
		Name: "email", Type: "email", Autocomplete: "email",
		Label: "pages.field.email", invalid: "pages.invalid.email",
	}
	workEmailInput = input{
		Name: "email", Type: "email", Autocomplete: "email",
		Label: "pages.field.work_email", invalid: "pages.invalid.work_email",
	}
	// Password managers save a new password under the field marked as username.
	newAccountEmailInput = input{
		Name: "email", Type: "email", Autocomplete: "username",
		Label: "pages.field.email", invalid: "pages.invalid.email",
	}
	nameInput = input{
		Name: "name", Type: "text", Autocomplete: "name", Optional: true, Prose: true,
		Label: "pages.field.name", invalid: "pages.invalid.name",
	}
	usernameInput = input{
		Name: "username", Type: "text", Autocomplete: "username", Optional: true,
		Label: "pages.field.username", Hint: "pages.hint.username", invalid: "pages.invalid.username",
	}

	passwordInput = input{
		Name: "password", Type: "password", Autocomplete: "current-password",
		Label: "pages.field.password", invalid: "pages.invalid.password",
	}
	currentPasswordInput = input{
		Name: "currentPassword", Type: "password", Autocomplete: "current-password",
		Label: "pages.field.current_password", invalid: "pages.invalid.password",
	}
	firstPasswordInput = input{
		Name: "password", Type: "password", Autocomplete: "new-password",
		Label: "pages.field.password", invalid: "pages.invalid.password",
	}
	newPasswordInput = input{
		Name: "newPassword", Type: "password", Autocomplete: "new-password",
		Label: "pages.field.new_password", invalid: "pages.invalid.password",
	}

	codeInput = input{
		Name: "code", Type: "text", Autocomplete: "one-time-code", Shape: "XXXX-XXXX-XXXX-XXXX",
		Label: "pages.field.code", invalid: "pages.refusal.invalid_code", coreName: "token",
		answersFor: []*refusal.Error{refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed},
	}
	digitsInput = input{
		Name: "code", Type: "text", Autocomplete: "one-time-code", InputMode: "numeric",
		Label: "pages.field.digits", invalid: "pages.refusal.wrong_code",
	}
	recoveryInput = input{
		Name: "code", Type: "text", Autocomplete: "one-time-code", Shape: "XXXX-XXXX-XXXX",
		Label: "pages.method.recovery", invalid: "pages.refusal.wrong_code",
	}
	phoneInput = input{
		Name: "phone", Type: "tel", Autocomplete: "tel",
		Label: "pages.field.phone", Hint: "pages.hint.phone", invalid: "pages.invalid.phone",
	}
	factorNameInput = input{
		Name: "name", Type: "text", Autocomplete: "off", Prose: true, MaxLength: 64,
		Label: "pages.field.name", Hint: "pages.hint.factor_name", invalid: "pages.invalid.factor_name",
	}
	setupTokenInput = input{
		Name: "token", Type: "text", Autocomplete: "off",
		Label: "pages.field.setup_token", Hint: "pages.hint.setup_token", invalid: "pages.refusal.setup_required",
		answersFor: []*refusal.Error{refusal.SetupRequired},
	}
)
