package notice

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/infra/text"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestEveryAlertAboutAUserHasItsWords(t *testing.T) {
	catalogue, err := text.Load()
	testenv.Must(t, err)
	for _, alert := range []audit.Type{audit.TokenReplayed, audit.GrantReplayed, audit.AccountLocked, audit.RiskDetected, audit.SignInDisowned} {
		if _, err := catalogue.Get("mail.alert." + string(alert)); err != nil {
			t.Error(err)
		}
	}
}
