package wire

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

const (
	// MaxUpload is the largest body of a route that takes uploads, in bytes.
	MaxUpload = 32 << 20
	// uploadWithin allows for a megabit a second.
	uploadWithin = 5 * time.Minute
	maxParts     = 1000
)

// AdmitUploads lets a route that has been added take MaxUpload. Its handler must know who is
// calling, and bound how many are, before it calls ReadUpload.
func (d *Door) AdmitUploads(pattern string) { d.routes[pattern].maxBody = MaxUpload }

// Upload is a file that was sent. It is held in memory, so that its secrets reach no disk.
type Upload struct {
	Name    string
	Content []byte
}

var errUploadTooLarge = refusal.BodyTooLarge.Saying("An upload can have %d MiB.", MaxUpload>>20)

// ReadUpload returns the fields and the files of a form.
func (c *Call) ReadUpload() (fields url.Values, files []Upload, err error) {
	mediaType, params, _ := mime.ParseMediaType(c.R.Header.Get("Content-Type"))
	if mediaType != "multipart/form-data" {
		fields, err = c.ReadForm()
		return fields, nil, err
	}
	control, until := http.NewResponseController(c.W), time.Now().Add(uploadWithin)
	if err := cmp.Or(control.SetReadDeadline(until), control.SetWriteDeadline(until.Add(perWrite))); err != nil {
		return nil, nil, err
	}
	body := http.MaxBytesReader(bare(c.W), c.R.Body, MaxUpload)
	fields, files, err = readParts(multipart.NewReader(body, params["boundary"]), c.R.ContentLength)
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		return nil, nil, errUploadTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, nil, refusal.RequestTimeout
	case err != nil:
		return nil, nil, refusal.MalformedBody.Saying("The body is not a valid multipart form of at most %d parts.", maxParts)
	}
	// A deadline that passed during the work would end the request's context.
	return fields, files, control.SetReadDeadline(time.Time{})
}

func readParts(parts *multipart.Reader, size int64) (fields url.Values, files []Upload, err error) {
	fields = url.Values{}
	// One buffer of the body's size, where growing would take up to three times that.
	all := bytes.NewBuffer(make([]byte, 0, max(size, 0)+bytes.MinRead))
	for range maxParts {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a body that is cut short wraps it
			return fields, files, nil
		}
		start := all.Len()
		if err == nil {
			_, err = all.ReadFrom(part)
		}
		switch content := all.Bytes()[start:]; {
		case err != nil:
			return nil, nil, err
		case part.FileName() != "":
			files = append(files, Upload{part.FileName(), content})
		default:
			fields.Add(part.FormName(), string(content))
		}
	}
	return nil, nil, multipart.ErrMessageTooLarge
}
