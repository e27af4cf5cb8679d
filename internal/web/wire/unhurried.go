package wire

import (
	"cmp"
	"net/http"
	"time"
)

// Unhurried runs work that may outlast the server's write timeout, and then allows the
// answer a time of its own. The work still ends with its context when the client leaves.
func Unhurried(w http.ResponseWriter, work func() error) error {
	answer := http.NewResponseController(w)
	if err := answer.SetWriteDeadline(time.Time{}); err != nil {
		return err
	}
	err := work()
	return cmp.Or(err, answer.SetWriteDeadline(time.Now().Add(perWrite)))
}
