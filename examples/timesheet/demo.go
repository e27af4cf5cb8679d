package main

// This file runs a throw-away Doorward inside the process, so that one command shows the
// whole of it. It is no part of the application: leave it out of a copy.

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
)

func init() { startDemo = startDoorward }

func startDoorward(ctx context.Context, s *settings, out io.Writer) (stop func() error, err error) {
	dir, err := os.MkdirTemp("", "timesheet-")
	if err != nil {
		return nil, err
	}
	cfg, err := config.Parse(map[string]string{"DATA_DIR": dir, "LISTEN_ADDR": "127.0.0.1:0", "REGISTRATION": "admin", "RISK_MODE": "off"})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	d, err := server.Listen(ctx, cfg, server.Options{Log: log, Console: out, Create: true})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	serving, cancel := context.WithCancel(context.WithoutCancel(ctx))
	served := make(chan error)
	go func() { served <- d.Serve(serving) }()
	stop = func() error {
		cancel()
		return errors.Join(<-served, os.RemoveAll(dir))
	}
	if err := populate(ctx, d, s, out); err != nil {
		return nil, errors.Join(err, stop())
	}
	return stop, nil
}

func populate(ctx context.Context, d *server.Server, s *settings, out io.Writer) error {
	admin := d.Admins.AsOperator(d.Tenant())
	made, err := admin.Clients.Create(ctx, client.Change{
		ID: s.clientID, Name: new("Timesheet"), GrantTypes: &[]string{client.AuthorizationCode, client.RefreshToken},
		RedirectURIs: &[]string{s.publicURL + "/callback"}, PostLogoutRedirectURIs: &[]string{s.publicURL + "/"},
		SkipConsent: new(true), RequirePKCE: new(true),
	})
	if err != nil {
		return err
	}
	s.issuer, s.clientSecret = d.Tenant().Issuer(), made.Secret
	if err := admin.Users.SaveRole(ctx, user.Role{Name: managerRole, Description: "Approves hours."}); err != nil {
		return err
	}

	fmt.Fprintf(out, "\nA throw-away Doorward runs at %s, with these users:\n\n", s.issuer)
	for _, u := range []struct{ email, role, can string }{
		{"admin@example.com", user.RoleAdmin, "changes roles at " + s.issuer + "/admin"},
		{"erin@example.com", user.RoleUser, "logs hours"},
		{"max@example.com", managerRole, "approves them"},
	} {
		// The fixed parts meet the default password policy.
		password := "Demo-1-" + strings.ToLower(rand.Text()[:12])
		if _, err := admin.Users.Create(ctx, account.NewUser{
			Details: account.Details{Email: u.email, Password: password}, EmailVerified: true, Roles: []string{u.role},
		}); err != nil {
			return err
		}
		fmt.Fprintf(out, "  %-18s %s  %s\n", u.email, password, u.can)
	}
	fmt.Fprintln(out)
	return nil
}
