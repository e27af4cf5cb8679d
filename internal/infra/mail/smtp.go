package mail

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

const sendTimeout = 30 * time.Second

// smtpSender opens a connection for each mail: there are few, and an idle
// connection is one that the relay may have dropped.
//
// It takes go-mail's SMTP client through the steps itself. The library's
// all-in-one send heeds its context only while dialling, and reports a failed
// goodbye as a failed delivery, which would send the mail twice.
type smtpSender struct {
	origin
	relay *url.URL
	tls   *tls.Config
	dial  func(ctx context.Context, network, address string) (net.Conn, error)
}

func newSMTPSender(from origin, relay *url.URL) *smtpSender {
	return &smtpSender{
		origin: from,
		relay:  relay,
		tls:    &tls.Config{ServerName: relay.Hostname(), MinVersion: tls.VersionTLS12},
		dial:   new(net.Dialer).DialContext,
	}
}

func (s *smtpSender) Send(ctx context.Context, m Message) error {
	l, err := s.address(m)
	if err != nil {
		return err
	}
	return s.call(ctx, m, nil, func(client *smtp.Client) error {
		_, err := transfer(client, l)
		return err
	})
}

// call runs fn with a client that is signed in, and takes the secrets out of whatever
// goes wrong. heard may be nil.
func (s *smtpSender) call(ctx context.Context, m Message, heard *transcript, fn func(*smtp.Client) error) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()

	err := s.converse(ctx, heard, fn)
	if err == nil {
		return nil
	}
	if ctx.Err() != nil && !errors.Is(err, ctx.Err()) {
		err = fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return &replyError{
		text:  fmt.Sprintf("sending through %s: %s", s.relay.Host, quoteReply(err.Error(), m, s.credentials()...)),
		cause: err,
	}
}

func (s *smtpSender) converse(ctx context.Context, heard *transcript, fn func(*smtp.Client) error) error {
	conn, err := s.dial(ctx, "tcp", s.relay.Host)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Closing the connection is the one way to interrupt whichever step is waiting.
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()

	client, err := s.greet(conn, heard)
	if err != nil {
		return fmt.Errorf("greeting: %w", err)
	}
	if err := s.startTLS(client); err != nil {
		return fmt.Errorf("STARTTLS: %w", err)
	}
	if err := s.signIn(client); err != nil {
		return fmt.Errorf("AUTH: %w", err)
	}
	if err := fn(client); err != nil {
		return err
	}
	_ = client.Quit() // The relay has the mail, whatever it says now.
	return nil
}

func (s *smtpSender) greet(conn net.Conn, heard *transcript) (*smtp.Client, error) {
	if s.relay.Scheme == "smtps" {
		conn = tls.Client(conn, s.tls)
	}
	client, err := smtp.NewClient(conn, s.relay.Hostname())
	if err != nil {
		return nil, err
	}
	if heard != nil {
		client.SetLogger(heard)
		client.SetDebugLog(true)
	}
	return client, client.Hello(s.domain)
}

func (s *smtpSender) startTLS(client *smtp.Client) error {
	if s.relay.Scheme == "smtps" || s.relay.Query().Get("tls") == "off" {
		return nil
	}
	if offered, _ := client.Extension("STARTTLS"); offered {
		return client.StartTLS(s.tls)
	}
	if config.IsLoopback(s.relay.Hostname()) {
		return nil
	}
	// Anyone on the path can strike the offer out, so its absence proves nothing.
	return errors.New("the relay does not offer it; if you trust the network, add ?tls=off to SMTP_URL")
}

// signIn chooses from what is offered now: many relays name no mechanism before
// STARTTLS, and Microsoft 365 offers LOGIN but not PLAIN.
func (s *smtpSender) signIn(client *smtp.Client) error {
	if s.relay.User == nil {
		return nil
	}
	user, host := s.relay.User.Username(), s.relay.Hostname()
	password, _ := s.relay.User.Password()
	allowClear := config.IsLoopback(host)

	_, offer := client.Extension("AUTH")
	switch mechanisms := strings.Fields(strings.ToUpper(offer)); {
	case slices.Contains(mechanisms, "PLAIN"):
		return client.Auth(smtp.PlainAuth("", user, password, host, allowClear))
	case slices.Contains(mechanisms, "LOGIN"):
		return client.Auth(smtp.LoginAuth(user, password, host, allowClear))
	default:
		return fmt.Errorf("SMTP_URL has credentials, but the relay offers neither PLAIN nor LOGIN (it offers %q)", offer)
	}
}

// credentials returns the password in each form in which a reply could show it.
func (s *smtpSender) credentials() []string {
	password, ok := s.relay.User.Password()
	if !ok {
		return nil
	}
	encode := base64.StdEncoding.EncodeToString
	plain := "\x00" + s.relay.User.Username() + "\x00" + password
	// textproto.Error shows a reply with %q.
	quoted := strconv.Quote(password)
	return []string{encode([]byte(plain)), encode([]byte(password)), quoted[1 : len(quoted)-1], password}
}

// transfer returns the words with which the relay took the mail.
func transfer(client *smtp.Client, l letter) (receipt string, err error) {
	raw, err := l.render(gomail.EncodingQP)
	if err != nil {
		return "", err
	}

	// A mail marked SMTPUTF8 bounces at the first later hop that lacks it, so
	// only those that need the mark get it.
	offered, _ := client.Extension("SMTPUTF8")
	if !offered && !isASCII(l.to.Address) {
		return "", rejected(errors.New("the recipient's address needs SMTPUTF8, which the relay does not offer"))
	}
	client.SkipSMTPUTF8(isASCII(l.from.Address + l.to.Address))

	if err := client.Mail(path(l.from)); err != nil {
		return "", fmt.Errorf("MAIL FROM: %w", err)
	}
	if err := client.Rcpt(path(l.to)); err != nil {
		return "", classify(fmt.Errorf("RCPT TO: %w", err))
	}
	if receipt, err = writeData(client, raw); err != nil {
		return "", classify(fmt.Errorf("DATA: %w", err))
	}
	return receipt, nil
}

func writeData(client *smtp.Client, raw []byte) (receipt string, err error) {
	body, err := client.Data()
	if err != nil {
		return "", err
	}
	if _, err := body.Write(raw); err != nil {
		return "", err
	}
	err = body.Close()
	if closed, ok := body.(*smtp.DataCloser); ok {
		receipt = closed.ServerResponse()
	}
	return receipt, err
}

// classify marks a permanent reply to the recipient or the message as a
// rejection, unless it is about our own settings: Postfix, for one, holds back
// its objections to the client and the sender until it has heard the recipient.
func classify(err error) error {
	reply, ok := errors.AsType[*textproto.Error](err)
	if !ok || reply.Code < 500 {
		return err
	}
	const authenticationRequired = 530
	if reply.Code == authenticationRequired {
		return err
	}
	for _, phrase := range []string{"sender address", "client host", "relay access denied", "sendasdenied"} {
		if strings.Contains(strings.ToLower(reply.Msg), phrase) {
			return err
		}
	}
	return rejected(err)
}

// A replyError wraps cause but reads as text, from which secrets are removed.
type replyError struct {
	text  string
	cause error
}

func (e *replyError) Error() string { return e.text }
func (e *replyError) Unwrap() error { return e.cause }
