package foreign

import (
	"errors"
	"fmt"
)

// Every refusal of a hash wraps one of these. Its text continues a sentence that
// begins "The password hash ", and quotes nothing of the input, which may be a
// password in clear.
var (
	ErrUnknown     = errors.New("is in no known form")
	ErrMalformed   = errors.New("is malformed")
	ErrTooCostly   = errors.New("asks for more work than is allowed")
	ErrUnsupported = errors.New("is of a kind that cannot be checked")
	ErrAmbiguous   = errors.New("does not say how it was made")
)

func malformed(cause string) error   { return fmt.Errorf("%w: %s", ErrMalformed, cause) }
func unsupported(cause string) error { return fmt.Errorf("%w: %s", ErrUnsupported, cause) }
func ambiguous(cause string) error   { return fmt.Errorf("%w: %s", ErrAmbiguous, cause) }

func tooCostly(what string, limit int64) error {
	return fmt.Errorf("%w: %s may be at most %d", ErrTooCostly, what, limit)
}
