package servertest

import (
	"maps"
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Connect makes or changes a connection of the tenant's.
func (s *Server) Connect(slug string, kind connection.Type, values Settings, rules ...connection.Rule) *connection.Connection {
	s.t.Helper()
	change, put := connection.Change{Slug: slug, Type: kind, Values: values}, s.Admin().Connections.Create
	if s.Tenant().Connection(slug).Type != "" {
		put = s.Admin().Connections.Update
	}
	if rules != nil {
		change.Rules = &rules
	}
	c, err := put(s.t.Context(), change)
	testenv.Must(s.t, err)
	return c
}

// AddProvider starts a mock and connects it. The server needs OUTBOUND_ALLOW=127.0.0.1.
func (s *Server) AddProvider(slug string, kind connection.Type, more Settings, rules ...connection.Rule) *oauthtest.Provider {
	s.t.Helper()
	mock := oauthtest.Start(s.t, oauth.Type(kind), s.Clock.Now)
	cfg := mock.Config()
	values := Settings{
		"issuer": cfg.Issuer, "clientId": cfg.ClientID, "clientSecret": cfg.ClientSecret, "teamId": cfg.TeamID, "keyId": cfg.KeyID, "privateKey": cfg.PrivateKey,
		"authorizationUrl": cfg.AuthorizationURL, "tokenUrl": cfg.TokenURL, "userinfoUrl": cfg.UserinfoURL,
	}
	maps.Copy(values, more)
	s.Connect(slug, kind, values, rules...)
	return mock
}

// AddSAMLProvider is AddProvider for SAML.
func (s *Server) AddSAMLProvider(slug string, more Settings, rules ...connection.Rule) *samltest.Provider {
	s.t.Helper()
	mock := samltest.Start(s.t, s.Clock.Now)
	values := Settings{"metadataUrl": mock.MetadataURL}
	maps.Copy(values, more)
	s.Connect(slug, connection.SAML, values, rules...)
	mock.Trust(s.t, s.Metadata(slug))
	return mock
}

// Metadata returns what the server publishes of a SAML connection.
func (s *Server) Metadata(slug string) []byte {
	s.t.Helper()
	return []byte(s.Client().Get("/saml/" + slug + "/metadata").Want(http.StatusOK).Body)
}
