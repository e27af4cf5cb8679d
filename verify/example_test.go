package verify_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/doorward-auth/doorward/verify"
)

func Example() {
	doorward, stop := onLoopback() // stands in for your server
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	v, err := verify.New(ctx, verify.Config{Issuer: doorward.url, Audience: "https://api.example.com"})
	if err != nil {
		panic(err)
	}
	approve := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Println("approved by", verify.FromContext(r.Context()).Subject)
		w.WriteHeader(http.StatusNoContent)
	})
	mux := http.NewServeMux()
	mux.Handle("POST /approve", v.Require(verify.Role("manager"), verify.Scope("hours:write"))(approve))

	for _, token := range []string{doorward.token(), "forged"} {
		r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/approve", nil)
		r.Header.Set("Authorization", "Bearer "+token)
		w := httptest.NewRecorder()
		mux.ServeHTTP(w, r)
		fmt.Println(w.Code)
	}
	// Output:
	// approved by ada
	// 204
	// 401
}

func ExampleVerifier_Verify() {
	doorward, stop := onLoopback() // stands in for your server
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	v, err := verify.New(ctx, verify.Config{Issuer: doorward.url, Audience: "https://api.example.com"})
	if err != nil {
		panic(err)
	}
	switch claims, err := v.Verify(ctx, doorward.token()); {
	case errors.Is(err, verify.ErrUnavailable):
		fmt.Println("try again soon")
	case err != nil:
		fmt.Println("get a new token")
	default:
		fmt.Println(claims.Email, claims.Tenant, claims.HasRole("manager"))
	}
	// Output: ada@example.com acme true
}

func ExampleVerifier_Metadata() {
	doorward, stop := onLoopback() // stands in for your server
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	const path = "/.well-known/oauth-protected-resource"
	v, err := verify.New(ctx, verify.Config{
		Issuer:           doorward.url,
		Audience:         "https://mcp.example.com",
		ResourceMetadata: "https://mcp.example.com" + path,
	})
	if err != nil {
		panic(err)
	}
	mux := http.NewServeMux()
	mux.Handle(path, v.Metadata("tools:call"))

	w := httptest.NewRecorder()
	mux.ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil))
	fmt.Println(w.Code, w.Body.String()[:37])
	// Output: 200 {"resource":"https://mcp.example.com"
}
