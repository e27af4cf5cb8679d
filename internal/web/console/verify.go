package console

import (
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func showVerify(v *visit) error { return v.show("verify", (*audit.Report)(nil)) }

func verifyAudit(v *visit) error {
	var report audit.Report
	err := wire.Unhurried(v.W, func() (err error) {
		report, err = v.by.VerifyAudit(v.Context(), nil)
		return err
	})
	if err != nil {
		return err
	}
	return v.show("verify", &report)
}
