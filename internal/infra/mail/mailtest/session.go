package mailtest

import (
	"io"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

// A session is one connection to a Relay.
type session struct {
	relay *Relay
	conn  *smtp.Conn

	// mechanism is empty until the sender has signed in.
	mechanism  string
	utf8       bool
	recipients []string
}

func (s *session) AuthMechanisms() []string {
	switch opts := s.relay.opts; {
	case opts.Username == "":
		return nil
	case opts.LoginOnly:
		return []string{sasl.Login}
	default:
		return []string{sasl.Plain, sasl.Login}
	}
}

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	opts := s.relay.opts
	check := func(username, password string) error {
		if username != opts.Username || password != opts.Password {
			return smtp.ErrAuthFailed
		}
		s.mechanism = mechanism
		return nil
	}
	switch {
	case mechanism == sasl.Login:
		return &loginServer{check: check}, nil
	case mechanism == sasl.Plain && !opts.LoginOnly:
		return sasl.NewPlainServer(func(_, username, password string) error { return check(username, password) }), nil
	default:
		return nil, smtp.ErrAuthUnknownMechanism
	}
}

func (s *session) Mail(_ string, opts *smtp.MailOptions) error {
	if s.relay.opts.Username != "" && s.mechanism == "" {
		return smtp.ErrAuthRequired
	}
	s.utf8 = opts.UTF8
	return s.relay.opts.RefuseSender.err()
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if err := s.relay.opts.RefuseRecipient.err(); err != nil {
		return err
	}
	s.recipients = append(s.recipients, to)
	return nil
}

func (s *session) Data(raw io.Reader) error {
	mail, err := Read(raw)
	if err != nil {
		return err
	}
	if err := s.relay.opts.RefuseMessage.err(); err != nil {
		return err
	}
	_, encrypted := s.conn.TLSConnectionState()
	mail.Transport = Transport{Greeting: s.conn.Hostname(), TLS: encrypted, Auth: s.mechanism, SMTPUTF8: s.utf8}
	for _, mail.To = range s.recipients {
		s.relay.put(mail)
	}
	return nil
}

func (s *session) Reset() { s.recipients = nil }

func (s *session) Logout() error { return nil }

func (r Reply) err() error {
	if r.Code == 0 {
		return nil
	}
	return &smtp.SMTPError{Code: r.Code, EnhancedCode: smtp.NoEnhancedCode, Message: r.Text}
}

// loginServer is the server's side of AUTH LOGIN, which go-sasl lacks.
type loginServer struct {
	check    func(username, password string) error
	username string
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case response == nil:
		return []byte("Username:"), false, nil
	case l.username == "":
		l.username = string(response)
		return []byte("Password:"), false, nil
	default:
		return nil, true, l.check(l.username, string(response))
	}
}
