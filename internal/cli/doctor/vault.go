package doctor

import (
	"context"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/vault"
	"github.com/doorward-auth/doorward/internal/server"
)

// checkVault says nothing without VAULT_ADDR. A Vault that is not in use cannot fail it.
func (e *exam) checkVault(ctx context.Context) {
	if e.cfg == nil || !e.cfg.Vault.IsSet() {
		return
	}
	switch {
	case e.core != nil:
		if unused := e.core.UnusedKeySettings(e.cfg); unused != "" {
			e.say(Warn, "%s", unused)
		}
		e.examineVault(ctx, e.core.Vault, e.core.InVault)
	case e.database != nil:
		// If it was Vault that kept it shut, that has been said, and another failed login
		// would bring the role nearer to being locked.
		e.say(Warn, "not checked, until the database opens")
	default:
		client := vault.New(e.cfg.Vault)
		defer client.Close(ctx)
		e.examineVault(ctx, client, server.BeginsInVault(e.cfg))
	}
}

func (e *exam) examineVault(ctx context.Context, client *vault.Client, needed bool) {
	if err := client.Check(ctx); err != nil {
		status := Warn
		if needed {
			status = Fail
		}
		for problem := range strings.SplitSeq(err.Error(), "\n") {
			e.say(status, "%s", problem)
		}
		return
	}
	e.say(OK, "the key in %s is there, and may be used to decrypt", client)
	lease, err := client.LookUp(ctx)
	switch {
	case err != nil:
		e.say(Warn, "the token cannot be looked up, and so will not be renewed: %s", err)
	case lease.Root:
		e.say(Warn, "the token is a root token; give Doorward one that may use its key and nothing else")
	case lease.Finite:
		e.say(Warn, "%s; it has %s left until it is renewed or ends", vault.FiniteWarning, lease.Left)
	default:
		e.say(OK, "the token stays valid, or is replaced, for as long as a server runs")
	}
}
