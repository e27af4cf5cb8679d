package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// Fetch returns the body of a GET, within 10 seconds and, with a client of package
// outbound's, of up to 1 MiB. what names it in a Failure.
func Fetch(ctx context.Context, client *http.Client, what, address string, header http.Header) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchWithin)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, Fail(Misconfigured, "The address of %s is no URL.", what)
	}
	if header != nil {
		request.Header = header
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, Unanswered(what, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, &StatusError{response.StatusCode, ByStatus(what, response.StatusCode)}
	}
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, Unanswered(what, err)
	}
	return body, nil
}

// StatusError is the Failure of an answer that was not a 200.
type StatusError struct {
	Status int
	*Failure
}

func (e *StatusError) Unwrap() error { return e.Failure }

// ByStatus explains an answer that was not a 200.
func ByStatus(what string, status int) *Failure {
	cause, advice := Misconfigured, ""
	switch {
	case status >= http.StatusInternalServerError, status == http.StatusTooManyRequests:
		cause = Unreachable
	case status/100 == 3:
		advice = " Redirects are not followed: give the address that it leads to."
	}
	return Fail(cause, "Asked for %s, the provider answered %d %s.%s", what, status, http.StatusText(status), advice)
}

// Unanswered explains a call that got no whole answer.
func Unanswered(what string, err error) *Failure {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return Fail(Unreachable, "Asked for %s, the provider did not answer in time.", what)
	// Go's error quotes what came instead, which may be the greeting of a private service.
	case strings.Contains(outbound.WithoutURL(err).Error(), "malformed"):
		return Fail(Malformed, "Asked for %s, the provider did not answer in HTTP.", what)
	case errors.Is(err, outbound.ErrTooLarge):
		return Fail(Malformed, "Asked for %s, the provider sent more than 1 MiB.", what)
	}
	return Fail(Unreachable, "The provider could not be asked for %s: %s.", what, outbound.WithoutAddresses(outbound.WithoutURL(err)))
}

// Notify posts a form, and wants nothing back but a status of 2xx.
func Notify(ctx context.Context, client *http.Client, what, address string, form url.Values) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(form.Encode()))
	if err != nil {
		return outbound.WithoutURL(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := client.Do(request)
	if err != nil {
		return Unanswered(what, err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("%s was answered with %d", what, response.StatusCode)
	}
	return nil
}
