package console

import (
	"cmp"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
)

// timeToAnswer is how long a client may take over a page that was slow to make.
const timeToAnswer = 30 * time.Second

func showVerify(v *visit) error { return v.show("verify", (*audit.Report)(nil)) }

func verifyAudit(v *visit) error {
	var report audit.Report
	err := unhurried(v.W, func() (err error) {
		report, err = v.by.VerifyAudit(v.Context(), nil)
		return err
	})
	if err != nil {
		return err
	}
	return v.show("verify", &report)
}

// unhurried runs work that may outlast the server's write timeout, and then allows the
// answer a time of its own. The work still ends with its context when the client leaves.
func unhurried(w http.ResponseWriter, work func() error) error {
	answer := http.NewResponseController(w)
	if err := answer.SetWriteDeadline(time.Time{}); err != nil {
		return err
	}
	err := work()
	return cmp.Or(err, answer.SetWriteDeadline(time.Now().Add(timeToAnswer)))
}
