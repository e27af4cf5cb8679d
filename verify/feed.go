package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	feedPath      = "/oauth/revocations"
	maxSilence    = 15 * time.Second
	minBackoff    = 250 * time.Millisecond
	maxBackoff    = 4 * time.Second
	maxRetryAfter = time.Minute
)

var errSilent = errors.New("the server has gone silent")

// A feed keeps a ledger current. All of it runs in one goroutine.
type feed struct {
	config Config
	ledger *ledger

	lastEventID string
	trouble     string // the failure last logged, until the feed is healthy again
}

func (f *feed) follow(ctx context.Context) {
	var backoff time.Duration
	for {
		began := time.Now()
		retryAfter, err := f.subscribe(ctx)
		if ctx.Err() != nil {
			return
		}
		// A stream that lasted was likely ended by a restart, and is resumed at
		// once. One that did not must not become a busy loop.
		if time.Since(began) > maxBackoff {
			backoff = 0
		}
		if backoff > 0 || retryAfter > 0 || errors.Is(err, errSilent) {
			f.report(ctx, err)
		}
		select {
		case <-time.After(retryAfter + jitter(backoff)):
		case <-ctx.Done():
			return
		}
		backoff = min(max(2*backoff, minBackoff), maxBackoff)
	}
}

// report logs a failure once, however often it repeats.
func (f *feed) report(ctx context.Context, err error) {
	if err.Error() != f.trouble {
		f.trouble = err.Error()
		f.config.Logger.WarnContext(ctx, "verify: cannot follow the revocation feed", "error", err)
	}
}

// subscribe follows one stream to its end. It returns how long the server asked
// to be left alone, and why the stream ended.
func (f *feed) subscribe(ctx context.Context) (time.Duration, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(maxSilence, func() { cancel(errSilent) })
	defer watchdog.Stop()

	resp, err := f.connect(ctx)
	if err != nil {
		return 0, cmp.Or(context.Cause(ctx), err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return retryAfter(resp.Header), fmt.Errorf("the server answered %s", resp.Status)
	}
	if !strings.HasPrefix(resp.Header.Get("Content-Type"), "text/event-stream") {
		return 0, errors.New("the answer is not an event stream")
	}
	err = readEvents(resp.Body, func(e event) error {
		watchdog.Reset(maxSilence)
		return f.apply(ctx, e)
	})
	return 0, cmp.Or(context.Cause(ctx), err)
}

func (f *feed) connect(ctx context.Context) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.config.Issuer+feedPath, nil)
	if err != nil {
		return nil, err
	}
	// Over HTTP/2 the next attempt would otherwise reuse a connection that went dead.
	req.Close = true
	req.Header.Set("Accept", "text/event-stream")
	if f.lastEventID != "" {
		req.Header.Set("Last-Event-ID", f.lastEventID)
	}
	if f.config.ClientID != "" {
		// RFC 6749, section 2.3.1.
		req.SetBasicAuth(url.QueryEscape(f.config.ClientID), url.QueryEscape(f.config.ClientSecret))
	}
	return f.config.HTTPClient.Do(req)
}

func retryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	var wait time.Duration
	if seconds, err := strconv.ParseInt(value, 10, 32); err == nil {
		wait = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(value); err == nil {
		wait = time.Until(at)
	}
	return min(max(wait, 0), maxRetryAfter)
}

// jitter keeps the subscribers of a restarted server from returning in step.
func jitter(d time.Duration) time.Duration {
	return d/2 + rand.N(d/2+1) //nolint:gosec // The delay is no secret.
}
