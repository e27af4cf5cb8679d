package wire

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestUnhurriedWorkIsAnsweredAfterTheServersWriteTimeout(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/unhurried" && Unhurried(w, func() error { return nil }) != nil {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	// Any work outlasts this.
	server.Config.WriteTimeout = time.Nanosecond
	server.Start()
	defer server.Close()

	for path, want := range map[string]bool{"/unhurried": true, "/hurried": false} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+path, nil)
		testenv.Must(t, err)
		response, err := server.Client().Do(request)
		if err == nil {
			testenv.Must(t, response.Body.Close())
		}
		if answered := err == nil && response.StatusCode == http.StatusOK; answered != want {
			t.Errorf("%s: answered is %t, want %t (%v)", path, answered, want, err)
		}
	}
}
