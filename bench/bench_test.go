//go:build linux

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

func TestWrongAnswersAreErrorsAndNoRate(t *testing.T) {
	for name, answer := range map[string]http.HandlerFunc{
		"a refusal": func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"email":"ann@example.com","access":"a","refresh":"new"}`, http.StatusUnauthorized)
		},
		"someone else, and the same token": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, `{"email":"bob@example.com","access":"a","refresh":"old"}`)
		},
	} {
		server := httptest.NewServer(answer)
		d := dialect{client: newClient(server.URL), signInPath: "/", loginField: "email", accessField: "access", whoPath: "/", refreshPath: "/", refreshField: "refresh"}
		l, counted := &login{email: "ann@example.com", refresh: "old"}, new(tally)
		_, err := d.signIn(t.Context(), l.email)
		for _, err := range []error{err, d.whoAmI(t.Context(), l), d.rotate(t.Context(), l)} {
			counted.note(time.Now(), err)
		}
		if server.Close(); counted.errors != 3 || len(counted.took) != 0 || counted.failure(name) == nil {
			t.Errorf("%s: %d errors and %d answers", name, counted.errors, len(counted.took))
		}
	}
}

// Time is fake here.
func TestAnOpenLoopKeepsItsRateAndCountsAStallAgainstAllWhoWaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		counted, over := new(tally), time.Now().Add(time.Second)
		openLoop(t.Context(), 1000, 10*time.Second, counted, func(_ int, due time.Time) {
			time.Sleep(time.Until(over))
			counted.note(due, nil)
		})
		if n, p50, p95 := len(counted.took), counted.percentile(50), counted.percentile(95); n < 9700 || n > 10300 || p50 != 0 || p95 < 400 || p95 > 600 {
			t.Errorf("%d requests, p50 %v ms, p95 %v ms", n, p50, p95)
		}
	})
}

func TestAPeerMustBeOnLoopback(t *testing.T) {
	for address, want := range map[string]bool{
		"http://127.0.0.1:8090": true, "http://[::1]:9999/auth": true,
		"http://192.0.2.1": false, "http://127.0.0.1.example.com": false, "http://127.0.0.1@example.com": false, "127.0.0.1:8090": false,
	} {
		if onLoopback(address) != want {
			t.Errorf("%s: want %t", address, want)
		}
	}
}
