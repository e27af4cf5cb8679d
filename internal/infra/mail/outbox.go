package mail

import (
	"context"
	"fmt"

	gomail "github.com/wneessen/go-mail"

	"github.com/doorward-auth/doorward/internal/infra/outbox"
)

// outboxSender writes each mail to a file, for a first try and for development.
type outboxSender struct {
	origin
	dir    string
	folder *outbox.Folder
}

func (o *outboxSender) Send(ctx context.Context, m Message) error {
	l, err := o.address(m)
	if err != nil {
		return err
	}
	// People copy the link from the raw file, where quoted-printable would
	// break it across lines and turn its = into =3D.
	raw, err := l.render(gomail.NoEncoding)
	if err != nil {
		return err
	}

	var notice string
	if m.Link != "" {
		notice = fmt.Sprintf("Mail to %s (%s): %s", m.To, l.Subject, oneLine(m.Link))
	}
	return o.folder.Put(ctx, ".eml", raw, notice)
}
