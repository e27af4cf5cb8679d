package wire

import (
	"io"
	"net/http"
	"time"
)

// perWrite is how long a client may take over each part of a download.
const perWrite = 30 * time.Second

// Download answers with a file of any length, for the browser to save. name is the
// program's own, and no user's text.
func (c *Call) Download(name, contentType string, write func(io.Writer) error) error {
	file := &download{call: c, name: name, contentType: contentType}
	err := write(file)
	if err == nil {
		_, err = file.Write(nil)
	}
	if err != nil && file.begun {
		c.Abort(err)
	}
	return err
}

// download sets the headers only once there is something to send, so that an early error
// can still be answered as one.
type download struct {
	call              *Call
	name, contentType string
	begun             bool
}

func (d *download) Write(p []byte) (int, error) {
	w := d.call.W
	if !d.begun {
		d.begun = true
		w.Header().Set("Content-Type", d.contentType)
		w.Header().Set("Content-Disposition", `attachment; filename="`+d.name+`"`)
	}
	if err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(perWrite)); err != nil {
		return 0, err
	}
	return w.Write(p)
}
