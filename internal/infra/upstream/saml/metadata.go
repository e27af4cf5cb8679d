package saml

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	"golang.org/x/text/encoding/unicode"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// MaxCertificates is how many signing certificates a provider may have. A signature that
// names none is tried against each.
const MaxCertificates = 16

// Anyone can have a signature checked, at a cost that grows with the square of the key's size.
const (
	minRSABits          = 2048
	maxRSABits          = 8192
	maxCertificateBytes = 8 << 10
)

// maxURI is the standard's limit for an entity id, and ours for an address.
const maxURI = 1024

// Provider is what metadata says of an identity provider.
type Provider struct {
	// LogoutURL is empty if the provider takes no part in signing out.
	EntityID, SignInURL, LogoutURL string
	Certificates                   []CertificateInfo
}

// CertificateInfo describes a signing certificate as Key.Describe does.
type CertificateInfo struct {
	Fingerprint string
	NotAfter    time.Time
}

// metadata is the little that is kept of a provider's document.
type metadata struct {
	entityID       string
	signIn, logout crewjam.Endpoint
	// certificates are in base64, and described in the same order.
	certificates []string
	described    []CertificateInfo
	validUntil   time.Time
}

// CheckMetadata reads an upload. Its error completes a sentence that begins with "metadata".
func CheckMetadata(xml string) (Provider, error) {
	m, err := parseMetadata(xml)
	if err != nil {
		return Provider{}, err
	}
	return m.provider(), nil
}

// MetadataText returns a file as UTF-8, fit to be stored. Windows saves metadata as UTF-16.
func MetadataText(file string) string {
	order := unicode.LittleEndian
	switch {
	case strings.HasPrefix(file, "\xFF\xFE"), strings.HasPrefix(file, "<\x00"):
	case strings.HasPrefix(file, "\xFE\xFF"), strings.HasPrefix(file, "\x00<"):
		order = unicode.BigEndian
	default:
		return strings.TrimPrefix(file, byteOrderMark)
	}
	if text, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().String(file); err == nil {
		return text
	}
	return file
}

// parseMetadata reads only what is used. The library's reader would refuse a whole
// document for a fault in a role or binding that is nothing to us.
func parseMetadata(file string) (*metadata, error) {
	if len(file) > MaxMetadataSize {
		return nil, tooLarge(MaxMetadataSize)
	}
	document, err := parse([]byte(MetadataText(file)), MaxMetadataSize)
	if err != nil {
		return nil, err
	}
	roles := identityProviders(document.root)
	if len(roles) == 0 {
		return nil, errors.New("describes no SAML 2.0 identity provider")
	} else if len(roles) > 1 {
		return nil, fmt.Errorf("describes %d identity providers, and must describe one", len(roles))
	}
	role := roles[0]
	m := &metadata{entityID: strings.TrimSpace(attr(role.Parent(), "entityID"))}
	if m.entityID == "" || len(m.entityID) > maxURI {
		return nil, fmt.Errorf("must have an entityID of up to %d characters", maxURI)
	}
	if m.signIn, err = endpoint(role, "SingleSignOnService"); err != nil {
		return nil, err
	} else if m.signIn.Location == "" {
		return nil, errors.New("has no SingleSignOnService with the HTTP-Redirect or HTTP-POST binding")
	}
	if m.logout, err = endpoint(role, "SingleLogoutService"); err != nil {
		return nil, err
	}
	if m.validUntil, err = validUntil(role); err != nil {
		return nil, err
	}
	return m, m.readCertificates(role)
}

func identityProviders(el *etree.Element) (roles []*etree.Element) {
	if is(el, nsMetadata, "EntitiesDescriptor") {
		for _, member := range el.ChildElements() {
			roles = append(roles, identityProviders(member)...)
		}
	} else if is(el, nsMetadata, "EntityDescriptor") {
		for _, role := range children(el, nsMetadata, "IDPSSODescriptor") {
			if protocols := attr(role, "protocolSupportEnumeration"); protocols == "" || strings.Contains(protocols, nsProtocol) {
				roles = append(roles, role)
			}
		}
	}
	return roles
}

// endpoint prefers the redirect binding, which needs no page or script of ours.
func endpoint(role *etree.Element, service string) (crewjam.Endpoint, error) {
	for _, binding := range []string{crewjam.HTTPRedirectBinding, crewjam.HTTPPostBinding} {
		for _, el := range children(role, nsMetadata, service) {
			location := strings.TrimSpace(attr(el, "Location"))
			if attr(el, "Binding") != binding || location == "" {
				continue
			}
			answers := cmp.Or(strings.TrimSpace(attr(el, "ResponseLocation")), location)
			if !secure(location) || !secure(answers) {
				return crewjam.Endpoint{}, fmt.Errorf("has a %s whose address is not an https URL", service)
			}
			return crewjam.Endpoint{Binding: binding, Location: location, ResponseLocation: answers}, nil
		}
	}
	return crewjam.Endpoint{}, nil
}

func secure(address string) bool {
	u, err := url.Parse(address)
	return err == nil && len(address) <= maxURI && u.Hostname() != "" &&
		(u.Scheme == "https" || u.Scheme == "http" && config.IsLoopback(u.Hostname()))
}

// validUntil is the earliest that el or anything around it states.
func validUntil(el *etree.Element) (earliest time.Time, err error) {
	for ; el != nil; el = el.Parent() {
		until, err := timeAttr(el, "validUntil")
		if err != nil {
			return time.Time{}, errors.New("has a validUntil that is no time")
		}
		if earliest.IsZero() || !until.IsZero() && until.Before(earliest) {
			earliest = until
		}
	}
	return earliest, nil
}

// timeAttr returns zero for an attribute that is absent.
func timeAttr(el *etree.Element, name string) (time.Time, error) {
	var t crewjam.RelaxedTime
	err := t.UnmarshalText([]byte(attr(el, name)))
	return time.Time(t), err
}

// readCertificates passes over one that cannot be used, which may be a spare.
func (m *metadata) readCertificates(role *etree.Element) error {
	for _, key := range children(role, nsMetadata, "KeyDescriptor") {
		if use := attr(key, "use"); use != "" && use != "signing" {
			continue
		}
		for _, data := range children(child(key, nsSignature, "KeyInfo"), nsSignature, "X509Data") {
			for _, el := range children(data, nsSignature, "X509Certificate") {
				certificate := certificateIn(el)
				if certificate == nil || !hasUsableKey(certificate) {
					continue
				}
				if encoded := base64.StdEncoding.EncodeToString(certificate.Raw); !slices.Contains(m.certificates, encoded) {
					m.certificates = append(m.certificates, encoded)
					m.described = append(m.described, CertificateInfo{fingerprint(certificate.Raw), certificate.NotAfter})
				}
			}
		}
	}
	if len(m.certificates) == 0 {
		return fmt.Errorf("has no signing certificate that can be used: one must be readable and at most %d KiB, and an RSA key must have %d to %d bits",
			maxCertificateBytes>>10, minRSABits, maxRSABits)
	} else if len(m.certificates) > MaxCertificates {
		return fmt.Errorf("has more than %d signing certificates", MaxCertificates)
	}
	return nil
}

func certificateIn(el *etree.Element) *x509.Certificate {
	der, err := decodeBase64(textOf(el))
	if err != nil || len(der) > maxCertificateBytes {
		return nil
	}
	certificate, _ := x509.ParseCertificate(der)
	return certificate
}

// hasUsableKey judges only RSA, as the other kinds that can verify have fixed sizes.
func hasUsableKey(certificate *x509.Certificate) bool {
	key, isRSA := certificate.PublicKey.(*rsa.PublicKey)
	return !isRSA || key.N.BitLen() >= minRSABits && key.N.BitLen() <= maxRSABits
}

func (m *metadata) provider() Provider {
	return Provider{m.entityID, m.signIn.Location, m.logout.Location, slices.Clone(m.described)}
}

// descriptor is the provider as the library needs it.
func (m *metadata) descriptor() *crewjam.EntityDescriptor {
	var key crewjam.KeyDescriptor
	for _, certificate := range m.certificates {
		key.KeyInfo.X509Data.X509Certificates = append(key.KeyInfo.X509Data.X509Certificates, crewjam.X509Certificate{Data: certificate})
	}
	var role crewjam.IDPSSODescriptor
	role.KeyDescriptors = []crewjam.KeyDescriptor{key}
	// The library looks here only to address an answer, and overlooks ResponseLocation.
	role.SingleLogoutServices = []crewjam.Endpoint{{Binding: m.logout.Binding, Location: m.logout.ResponseLocation}}
	return &crewjam.EntityDescriptor{EntityID: m.entityID, IDPSSODescriptors: []crewjam.IDPSSODescriptor{role}}
}
