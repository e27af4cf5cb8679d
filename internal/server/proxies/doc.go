// Package proxies has only tests. They put real nginx, Caddy, Traefik and Apache in front of an
// application, with the configuration that they read from docs/forward-auth.md. Only addresses,
// paths, secrets and TLS are changed, so the guide cannot show what does not work.
package proxies
