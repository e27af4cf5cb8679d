package mailtest

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net/mail"
	"strings"
)

// Received is a mail, decoded, with lines that end in \n.
type Received struct {
	// To is the recipient that the relay was given, whatever the header says.
	To, Subject, Text, HTML string
	Header                  mail.Header
	Transport               Transport
}

// Transport says how a mail reached the relay.
type Transport struct {
	// Greeting is the name after EHLO.
	Greeting string
	TLS      bool
	// Auth is "PLAIN", "LOGIN" or empty.
	Auth     string
	SMTPUTF8 bool
}

// Read decodes a raw mail, such as a file from the outbox, taking To from its
// header. It uses only the standard library, and so shares no fault with the
// code that wrote the mail.
func Read(raw io.Reader) (Received, error) {
	msg, err := mail.ReadMessage(raw)
	if err != nil {
		return Received{}, fmt.Errorf("reading the header: %w", err)
	}
	m := Received{Header: msg.Header}
	if to, err := mail.ParseAddress(msg.Header.Get("To")); err == nil {
		m.To = to.Address
	}
	if m.Subject, err = new(mime.WordDecoder).DecodeHeader(msg.Header.Get("Subject")); err != nil {
		return Received{}, fmt.Errorf("reading the subject: %w", err)
	}
	if err := m.readPart(msg.Header, msg.Body); err != nil {
		return Received{}, fmt.Errorf("reading the body: %w", err)
	}
	return m, nil
}

func (m *Received) readPart(header mail.Header, body io.Reader) error {
	mediaType, params, err := mime.ParseMediaType(header.Get("Content-Type"))
	if err != nil {
		return err
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		return m.readParts(multipart.NewReader(body, params["boundary"]))
	}

	if header.Get("Content-Transfer-Encoding") == "quoted-printable" {
		body = quotedprintable.NewReader(body)
	}
	data, err := io.ReadAll(body)
	text := strings.ReplaceAll(string(data), "\r\n", "\n")
	if mediaType == "text/html" {
		m.HTML = text
	} else {
		m.Text = text
	}
	return err
}

func (m *Received) readParts(parts *multipart.Reader) error {
	for {
		part, err := parts.NextRawPart()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := m.readPart(mail.Header(part.Header), part); err != nil {
			return err
		}
	}
}
