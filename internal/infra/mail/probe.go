package mail

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/wneessen/go-mail/log"
	"github.com/wneessen/go-mail/smtp"
)

func (s *smtpSender) Probe(ctx context.Context, m Message) ([]string, error) {
	heard := new(transcript)
	// Naming the sender shows whether the relay wants credentials that were not given.
	try := func(client *smtp.Client) error {
		if err := client.Mail(path(s.from)); err != nil {
			return fmt.Errorf("MAIL FROM: %w", err)
		}
		return nil
	}
	if m.To != "" {
		l, err := s.address(m)
		if err != nil {
			return nil, err
		}
		try = func(client *smtp.Client) error {
			receipt, err := transfer(client, l)
			if err == nil {
				heard.replies = append(heard.replies, "message: 250 "+receipt)
			}
			return err
		}
	}
	err := s.call(ctx, m, heard, try)
	for i, reply := range heard.replies {
		heard.replies[i] = quoteReply(reply, m, s.credentials()...)
	}
	return heard.replies, err
}

// A transcript collects a relay's replies from the client's debug log, the one place that
// has those to commands that succeed. Of a command it keeps the verb, and no argument.
type transcript struct {
	verb    string
	replies []string
}

func (t *transcript) Debugf(entry log.Log) {
	if entry.Direction == log.DirClientToServer {
		// The client masks each line of AUTH as a whole.
		verb, _, _ := strings.Cut(entry.Format, "%")
		if t.verb = strings.TrimRight(verb, " :"); t.verb == "" {
			t.verb = "AUTH"
		}
		return
	}
	// A 3xx only asks for more, 221 is the goodbye, and a failure is in the error.
	if reply := fmt.Sprintf(entry.Format, entry.Messages...); strings.HasPrefix(reply, "2") && !strings.HasPrefix(reply, "221") {
		t.replies = append(t.replies, t.verb+": "+strings.ReplaceAll(reply, "\n", ", "))
	}
}

func (*transcript) Infof(log.Log)  {}
func (*transcript) Warnf(log.Log)  {}
func (*transcript) Errorf(log.Log) {}

func (s *sendGridSender) Probe(ctx context.Context, m Message) ([]string, error) {
	step, sandbox := "message: ", m.To == ""
	if sandbox {
		step, m.To = "sandbox: ", s.from.Address
	}
	reply, err := s.post(ctx, m, sandbox)
	if err != nil {
		return nil, err
	}
	return []string{step + reply}, nil
}

func (o *outboxSender) Probe(ctx context.Context, m Message) ([]string, error) {
	if m.To != "" {
		return nil, o.Send(ctx, m)
	}
	// The first mail makes the folder, in the nearest one that exists.
	for dir := o.dir; ; dir = filepath.Dir(dir) {
		file, err := os.CreateTemp(dir, ".probe-*")
		if err == nil {
			return nil, errors.Join(file.Close(), os.Remove(file.Name()))
		}
		if !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
			return nil, fmt.Errorf("writing to the outbox: %w", err)
		}
	}
}
