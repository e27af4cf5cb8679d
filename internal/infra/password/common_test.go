package password

import (
	"strings"
	"testing"

	"github.com/trustelem/zxcvbn/frequency"
)

func TestEveryLeakedPasswordIsCommonInAnyCase(t *testing.T) {
	leaked := frequency.FrequencyLists["passwords"]
	for _, password := range []string{leaked[0], leaked[popularCount], leaked[len(leaked)-1]} {
		if !Common(strings.ToUpper(password)) {
			t.Errorf("%q in capitals is not common", password)
		}
	}
}

func TestPopularPasswordsAreCommonInDisguise(t *testing.T) {
	for _, password := range []string{
		"Password123!", "P@ssw0rd1234", "Qwerty123456!", "!!Dragon2024", "$hadow123456",
		"L3tm31n!2025", "F00tba11#1234", "Password1234567!", "Password 2025€",
	} {
		if !Common(password) {
			t.Errorf("%q is not common", password)
		}
	}
}

func TestOtherPasswordsAreNotCommon(t *testing.T) {
	for _, password := range []string{
		"SecurePass123!", "SecurePassword123!", "NewSecurePass456!", "TestPassword123!",
		"Password83920571!", "8392Password0571!", "correct horse battery staple", "", "\xff\xfe",
	} {
		if Common(password) {
			t.Errorf("%q is common", password)
		}
	}
}

func BenchmarkCommon(b *testing.B) {
	for b.Loop() {
		Common("SecurePassword123!")
	}
}
