package vault

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// Error is an answer that is not the one asked for.
type Error struct {
	status int
	// login says that it answers the login which came before the call.
	login bool
	// said is Vault's own words. It is empty if the answer was not in Vault's form.
	said    string
	message string
}

func (e *Error) Error() string { return e.message }

// IsForbidden reports whether err is Vault's refusal of a token, or of its policy.
func IsForbidden(err error) bool { return hasStatus(err, http.StatusForbidden) }

// IsLasting reports whether err is an answer that asking again soon would not change.
func IsLasting(err error) bool {
	return hasStatus(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound)
}

func hasStatus(err error, statuses ...int) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(statuses, e.status)
}

func (e *Error) says(parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(e.said, part) })
}

func (e *Error) mayPass() bool {
	return e.status == http.StatusPreconditionFailed || e.status == http.StatusTooManyRequests ||
		e.status >= http.StatusInternalServerError && !e.says("is sealed")
}

func (e *Error) lacksKey() bool { return e.says("key not found", "soft-deleted") }

func (e *Error) keyIsUnfit() bool { return e.says("non-AEAD", "not supported", "'context'") }

// blamesCiphertext says, of an answer to decrypt, that Vault got as far as using the key.
func (e *Error) blamesCiphertext() bool {
	return e.status == http.StatusBadRequest && !e.login && e.said != "" && !e.lacksKey() && !e.keyIsUnfit()
}

// errorCount opens Vault's lists of errors, whose entries follow on lines with a star.
var errorCount = regexp.MustCompile(`\d+ errors? occurred:\s*\* `)

func (c *Client) refusal(r request, status int, body []byte, secrets ...string) *Error {
	var answer struct {
		Errors []string `json:"errors"`
	}
	// Whatever else answers may quote the request, so its words are not shown.
	_ = json.Unmarshal(body, &answer)
	said := strings.Join(answer.Errors, ", ")
	for _, secret := range secrets {
		if secret != "" {
			said = strings.ReplaceAll(said, secret, "[hidden]")
		}
	}
	said = strings.ReplaceAll(errorCount.ReplaceAllString(said, ""), "\n\t* ", ", ")
	e := &Error{status: status, login: r.token == "", said: fmt.Sprintf("%.300s", strings.Join(strings.Fields(said), " "))}

	e.message = fmt.Sprintf("Vault at %s answered %s with %d", c.cfg.Addr, r.path, status)
	if e.said != "" {
		e.message += " (" + e.said + ")"
	}
	e.message += "; " + c.advise(e)
	return e
}

func (c *Client) advise(e *Error) string {
	switch {
	case e.says("is sealed"):
		return "unseal it"
	case e.mayPass():
		return "check its health, and try again"
	case e.status/100 == 3:
		return "redirects are not followed, so set VAULT_ADDR to the active node, or to one that forwards requests"
	case e.said == "":
		return "check VAULT_ADDR, its http or https too, and the mounts: this is not how Vault answers there"
	case e.login && e.status == http.StatusBadRequest:
		return "check VAULT_ROLE_ID and VAULT_SECRET_ID, which may have expired or been used up"
	case e.login:
		return "check VAULT_APPROLE_MOUNT and VAULT_NAMESPACE, and that failed logins have not locked the role"
	case e.says("invalid token"):
		return "VAULT_TOKEN is wrong, has expired or is for another VAULT_NAMESPACE; replace it"
	case e.status == http.StatusForbidden:
		return "check that the token is valid and its policy allows that path, and VAULT_TRANSIT_MOUNT, VAULT_TRANSIT_KEY and VAULT_NAMESPACE"
	case e.status == http.StatusNotFound:
		return "check VAULT_TRANSIT_MOUNT and VAULT_NAMESPACE, and that the transit engine is enabled there"
	case e.lacksKey():
		return "check VAULT_TRANSIT_KEY; for a new key, run 'vault write -f " + c.keyPath("keys") + "'"
	case e.keyIsUnfit():
		return "VAULT_TRANSIT_KEY must name a key of the type aes256-gcm96 or chacha20-poly1305 that is not derived"
	case e.says("too old"):
		return "lower the key's min_decryption_version, run 'doorward keys rotate --master', and raise it again"
	case e.says("authentication failed", "too new"):
		return "this is not the key that the database was encrypted with; check VAULT_ADDR, VAULT_TRANSIT_MOUNT and VAULT_TRANSIT_KEY"
	default:
		return "see Vault's log"
	}
}

func (c *Client) unreachable(err error) error {
	err, advice := outbound.WithoutURL(err), "check VAULT_ADDR, its http or https too, and that Vault is running"
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		advice = "check the host in VAULT_ADDR, and name its authority in VAULT_CACERT"
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("there is no answer from Vault at %s within %s; %s", c.cfg.Addr, callTimeout, advice)
	}
	return fmt.Errorf("there is no answer from Vault at %s: %w; %s", c.cfg.Addr, err, advice)
}
