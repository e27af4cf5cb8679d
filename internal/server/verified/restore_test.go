package verified

import (
	"bytes"
	"log/slog"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/verify"
)

func TestApplicationThatOutlivesARestoreRefusesOldTokensAndTakesNewOnes(t *testing.T) {
	w := start(t, nil)
	v, disabled := w.verifier(verify.Config{}), w.addApp(client.Change{})
	cfg, err := config.Parse(w.Settings)
	testenv.Must(t, err)
	var backup bytes.Buffer
	opts := server.Options{Log: slog.New(slog.DiscardHandler), Now: w.Clock.Now}
	_, err = server.Backup(t.Context(), cfg, opts, server.BackupRequest{Stream: &backup})
	testenv.Must(t, err)

	// The backup knows neither of this session nor of that revocation.
	unknown, revoked := access(w.app.Tokens(w.Browser(ann))), itself(disabled)
	v.soon(unknown, nil)
	_, err = w.Admin().Clients.Update(t.Context(), client.Change{ID: disabled.ID, Disabled: new(true)})
	testenv.Must(t, err)
	v.soon(revoked, verify.ErrRevoked)

	w.Stop()
	_, err = server.Restore(t.Context(), cfg, opts, server.RestoreRequest{Input: &backup, Name: "the backup", Replace: true})
	testenv.Must(t, err)
	w.Start()
	v.soon(itself(disabled), nil)
	testenv.Eventually(t, "the token from before is refused", func() bool {
		_, err := v.Verify(t.Context(), unknown)
		return err != nil
	})
}
