package doctor

import (
	"context"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/mail"
)

func (e *exam) checkMail(ctx context.Context) {
	sender, err := mail.NewSender(e.cfg, nil)
	if err != nil {
		e.say(Fail, "%s", err)
		return
	}
	replies, err := sender.Probe(ctx, mail.Message{
		ID: uuid.NewString(), To: e.MailTo, Subject: "A test mail from Doorward",
		Text: "'doorward doctor' sent this to check that mail from " + e.cfg.PublicURL.String() + " arrives.\n",
	})
	way, setting := mail.Describe(e.cfg), "DATA_DIR"
	switch {
	case e.cfg.SMTPURL != nil:
		setting = "SMTP_URL, MAIL_FROM"
	case e.cfg.SendGridAPIKey != "":
		setting = "SENDGRID_API_KEY, MAIL_FROM"
	case !config.IsLoopback(e.cfg.PublicURL.Hostname()):
		e.say(Warn, "no mail reaches anyone, as it only goes to a folder; set SMTP_URL or SENDGRID_API_KEY")
	}
	switch {
	case err != nil && e.MailTo != "":
		e.list(Fail, replies, "%s; check %s and --mail-to", err, setting)
	case err != nil:
		e.list(Fail, replies, "%s; check %s", err, setting)
	case e.MailTo != "":
		e.list(OK, replies, "a test mail to %s was handed over (%s)", e.MailTo, way)
	default:
		e.list(OK, replies, "ready (%s); nothing was sent, which --mail-to ADDRESS does", way)
	}
}
