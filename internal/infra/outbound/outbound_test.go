package outbound

import (
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

// get calls a server that answers with handler.
func get(t *testing.T, handler http.HandlerFunc) (status int, body []byte, err error) {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	return fetch(t, NewClient(), server.URL)
}

func fetch(t *testing.T, client *http.Client, url string) (status int, body []byte, err error) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := client.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, err
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	status, _, err := get(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		}
	})
	if err != nil || status != http.StatusTemporaryRedirect {
		t.Errorf("got %d, %v", status, err)
	}
}

func TestAnswersAreReadUpToTheLimitAndNoFurther(t *testing.T) {
	for size, want := range map[int]error{maxBodyBytes: nil, maxBodyBytes + 1: ErrTooLarge} {
		_, body, err := get(t, func(w http.ResponseWriter, _ *http.Request) {
			_, _ = w.Write(make([]byte, size))
		})
		if !errors.Is(err, want) || len(body) != maxBodyBytes {
			t.Errorf("%d bytes: read %d, with error %v", size, len(body), err)
		}
	}
}

func TestCompressionDoesNotGetAroundTheLimit(t *testing.T) {
	_, _, err := get(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		zipped := gzip.NewWriter(w)
		_, _ = zipped.Write(make([]byte, 2*maxBodyBytes))
		_ = zipped.Close()
	})
	if !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestSilentServiceIsGivenUpOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		defer theirs.Close()
		client := NewClient()
		client.Transport.(limitedTransport).DialContext = func(context.Context, string, string) (net.Conn, error) {
			return ours, nil
		}

		start := time.Now()
		_, _, err := fetch(t, client, "http://localhost/")
		if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != callTimeout {
			t.Errorf("got %v after %v on the fake clock", err, time.Since(start))
		}
	})
}
