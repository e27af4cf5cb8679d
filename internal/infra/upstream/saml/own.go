package saml

import (
	"crypto/x509"
	"encoding/xml"
	"fmt"

	crewjam "github.com/crewjam/saml"
)

// OwnMetadata returns what a provider needs to know of us. It needs nothing of the
// provider, since many will not give their metadata before they have ours, nor our private keys.
func OwnMetadata(cfg Config) ([]byte, error) {
	library, err := serviceProvider(cfg)
	if err != nil {
		return nil, err
	}
	// The library describes one key at a time.
	var keys []crewjam.KeyDescriptor
	for _, key := range cfg.Keys {
		if library.Certificate, err = x509.ParseCertificate(key.Certificate); err != nil {
			return nil, fmt.Errorf("reading our SAML certificate: %w", err)
		}
		keys = append(keys, library.Metadata().SPSSODescriptors[0].KeyDescriptors...)
	}
	entity := library.Metadata()
	role := &entity.SPSSODescriptors[0]
	role.KeyDescriptors = keys
	if cfg.NameIDFormat == "" {
		role.NameIDFormats = nil
	}
	if cfg.LogoutURL == "" {
		role.SingleLogoutServices = nil
	}
	text, err := xml.MarshalIndent(entity, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("writing our SAML metadata: %w", err)
	}
	return fmt.Appendf(nil, "%s%s\n", xml.Header, text), nil
}
