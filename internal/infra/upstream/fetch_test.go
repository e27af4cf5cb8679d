package upstream_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func startServer(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/huge":
			_, _ = w.Write(make([]byte, 1<<20+1))
		case "/greeting":
			conn, _, _ := http.NewResponseController(w).Hijack()
			_, _ = io.WriteString(conn, "hello private service\r\n\r\n")
			conn.Close()
		default:
			status, _ := strconv.Atoi(r.URL.Path[1:])
			w.Header().Set("Location", "/200")
			w.WriteHeader(status)
			_, _ = io.WriteString(w, "private "+r.Header.Get("Accept"))
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestFetchSendsItsHeaderAndReturnsTheBody(t *testing.T) {
	body, err := upstream.Fetch(t.Context(), outbound.NewClient(), "it", startServer(t)+"/200", http.Header{"Accept": {"text/plain"}})
	if err != nil || string(body) != "private text/plain" {
		t.Errorf("got %q, %v", body, err)
	}
}

func TestFetchExplainsAFailureWithoutTheAnswerOrAnAddress(t *testing.T) {
	base, open := startServer(t), outbound.NewClient()
	closed := httptest.NewServer(nil)
	closed.Close()
	for _, c := range []struct {
		client  *http.Client
		address string
		cause   upstream.Cause
		says    string
	}{
		{open, base + "/404", upstream.Misconfigured, "404 Not Found"},
		{open, base + "/302", upstream.Misconfigured, "Redirects are not followed"},
		{open, base + "/429", upstream.Unreachable, "429"},
		{open, base + "/503", upstream.Unreachable, "503"},
		{open, base + "/huge", upstream.Malformed, "1 MiB"},
		{open, base + "/greeting", upstream.Malformed, "HTTP"},
		{open, closed.URL + "/private", upstream.Unreachable, "refused"},
		{open, "://private", upstream.Misconfigured, "no URL"},
		{outbound.NewGuardedClient(nil), base + "/200", upstream.Unreachable, "OUTBOUND_ALLOW"},
	} {
		_, err := upstream.Fetch(t.Context(), c.client, "the keys", c.address, nil)
		failure := upstream.FailureIn(err)
		if failure == nil || failure.Cause != c.cause || !strings.Contains(failure.Detail, c.says) || !strings.Contains(failure.Detail, "the keys") ||
			strings.Contains(failure.Detail, "private") || strings.Contains(failure.Detail, "127.0.0.1") {
			t.Errorf("%s: got %#v", c.address, failure)
		}
	}
}

func TestFetchTellsTheStatusOfARefusal(t *testing.T) {
	_, err := upstream.Fetch(t.Context(), outbound.NewClient(), "it", startServer(t)+"/403", nil)
	if refused, ok := errors.AsType[*upstream.StatusError](err); !ok || refused.Status != http.StatusForbidden {
		t.Errorf("got %v", err)
	}
}

type silence struct{}

func (silence) RoundTrip(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, r.Context().Err()
}

func TestFetchGivesUpAfterTenSeconds(t *testing.T) {
	address := "http://" + testenv.FreeAddr(t)
	synctest.Test(t, func(t *testing.T) {
		before := time.Now()
		_, err := upstream.Fetch(t.Context(), &http.Client{Transport: silence{}}, "it", address, nil)
		if time.Since(before) != 10*time.Second || !strings.Contains(upstream.FailureIn(err).Detail, "in time") {
			t.Errorf("after %s, got %v", time.Since(before), err)
		}
	})
}
