package cli

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/mail"
	"github.com/doorward-auth/doorward/internal/infra/sms"
	"github.com/doorward-auth/doorward/internal/server"
)

func newServe() *cobra.Command {
	return &cobra.Command{
		Use: "serve", Short: "Run the server", Args: cobra.NoArgs,
		Long: "Run the server until SIGTERM or Ctrl-C, and then let the requests under way finish.\n" +
			"With no settings it listens on 127.0.0.1:8000 and keeps its data in ./data.",
		RunE: running(serve),
	}
}

func serve(cmd *cobra.Command, _ []string) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	ctx, log := cmd.Context(), newLog(cmd.ErrOrStderr(), cfg.LogLevel)
	s, err := server.Listen(ctx, cfg, server.Options{Log: log, Console: cmd.OutOrStdout(), Create: true, Version: version()})
	if err != nil {
		return err
	}
	log.InfoContext(ctx, "listening", "addr", s.Addr().String(), "url", s.Tenant().Issuer(), "version", version(), "argon2id", s.Hasher.Engine())
	if err := greet(ctx, cmd.OutOrStdout(), cfg, s); err != nil {
		log.WarnContext(ctx, "the start-up summary could not be printed", "error", err)
	}
	spareThreads(cfg.PasswordHashWorkers)
	go paceHeap(ctx)
	return s.Serve(ctx)
}

// greet tells the operator what they have started, and what to do next.
func greet(ctx context.Context, w io.Writer, cfg *config.Config, s *server.Server) error {
	t := s.Tenant()
	claimed, err := t.Claimed(ctx, s.DB)
	if err != nil {
		return err
	}
	data, registration := s.Location, "closed: only administrators create accounts"
	if s.Created {
		data += " (new)"
	}
	if t.Policy.RegistrationOpen {
		registration = "open to anyone; set REGISTRATION=admin to close it"
	}
	keep := "copy"
	if s.InVault {
		keep = "snapshot of Vault"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "\nDoorward is listening on %s\n\n", s.Addr())
	for _, row := range [][2]string{
		{"Public URL", t.Issuer()}, {"Data", data}, {"Master key", s.MasterKeySource + "; keep a " + keep + ", as the data is useless without it"},
		{"Mail", mail.Describe(cfg)}, {"SMS", describeSMS(cfg)}, {"Registration", registration}, {"API", t.URL("/api/v1/openapi.json")},
	} {
		fmt.Fprintf(&text, "  %-13s %s\n", row[0], row[1])
	}
	if claimed {
		fmt.Fprintf(&text, "\nNext, sign in at %s\n\n", t.URL("/login"))
	} else {
		fmt.Fprintf(&text, "\nNext, create the first administrator. Nobody else can register until you do:\n\n  %s\n\n", t.URL("/setup?token="+t.SetupToken()))
	}
	_, err = io.WriteString(w, text.String())
	return err
}

func describeSMS(cfg *config.Config) string {
	if !cfg.Policy.MFA.SMSDelivered {
		return "not offered; set TWILIO_ACCOUNT_SID or SMS_WEBHOOK_URL"
	}
	return sms.Describe(cfg)
}
