// Timesheet is a small portal that signs people in through Doorward. Employees log
// hours, and managers approve them.
//
// Read signin.go and session.go first: they are all that it knows of Doorward.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

// settings come from the environment.
type settings struct {
	issuer, clientID, clientSecret string
	publicURL                      string
}

// startDemo is set by demo.go, which a copy of this program leaves behind.
var startDemo func(ctx context.Context, s *settings, out io.Writer) (stop func() error, err error)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Getenv, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "timesheet:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, env func(string) string, out io.Writer) (err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(env("TIMESHEET_LISTEN_ADDR"), "127.0.0.1:8080"))
	if err != nil {
		return fmt.Errorf("%w; set TIMESHEET_LISTEN_ADDR to a free address, such as 127.0.0.1:8081", err)
	}
	defer listener.Close()
	s := settings{
		issuer: env("TIMESHEET_ISSUER"), clientID: cmp.Or(env("TIMESHEET_CLIENT_ID"), "timesheet"), clientSecret: env("TIMESHEET_CLIENT_SECRET"),
		publicURL: strings.TrimSuffix(cmp.Or(env("TIMESHEET_PUBLIC_URL"), "http://"+listener.Addr().String()), "/"),
	}
	if s.issuer == "" && s.clientSecret == "" && startDemo != nil {
		stop, failed := startDemo(ctx, &s, out)
		if failed != nil {
			return failed
		}
		defer func() { err = errors.Join(err, stop()) }()
	}
	if s.issuer == "" || s.clientSecret == "" {
		return errors.New("set both TIMESHEET_ISSUER and TIMESHEET_CLIENT_SECRET")
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p, err := newPortal(ctx, s, time.Now)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: p.routes(), ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	fmt.Fprintf(out, "Open %s, and press Ctrl-C to stop.\n", s.publicURL)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
