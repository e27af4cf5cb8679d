// Package interop has only tests. They show the OAuth and OpenID Connect provider to clients that
// we did not write, npm's openid-client and coreos/go-oidc, and go through the cases of the OpenID
// Foundation's plans that docs/conformance.md lists. They also run the app of docs/guide-spa.md.
package interop
