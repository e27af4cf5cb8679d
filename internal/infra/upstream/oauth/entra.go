package oauth

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// anyTenant stands in the issuer of a discovery document that serves many directories.
	anyTenant = "{tenantid}"
	// personalTenant is the directory of all personal Microsoft accounts.
	personalTenant = "9188040d-6c67-4c5b-b112-36a304b66dad"
)

var guid = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func entraIssuer(base, tenant string) string { return base + "/" + tenant + "/v2.0" }

func forTenant(issuer, tenant string) string { return strings.Replace(issuer, anyTenant, tenant, 1) }

func (p *provider) directory() string {
	return cmp.Or(strings.ToLower(strings.TrimSpace(p.Directory)), "common")
}

// tenantIn returns what stands in the tenant's place in an issuer of the provider's form.
func (p *provider) tenantIn(issuer string) string {
	tenant := strings.TrimSuffix(strings.TrimPrefix(issuer, p.base+"/"), "/v2.0")
	if issuer != entraIssuer(p.base, tenant) {
		return ""
	}
	return tenant
}

// isEntraDocument reports whether discovery's issuer is one that the directory may have in
// place of its name. A connection to one directory never takes the issuer of all.
func (p *provider) isEntraDocument() bool {
	tenant, directory := p.tenantIn(p.issuer), p.directory()
	if directory == "common" || directory == "organizations" {
		return tenant == anyTenant
	}
	return guid.MatchString(tenant) && !guid.MatchString(directory)
}

func (p *provider) checkDirectory(claims upstream.Claims, signer key) *upstream.Failure {
	if p.Type != Microsoft {
		return nil
	}
	issuer, tenant := only(claims, "iss"), only(claims, "tid")
	switch {
	case issuer != entraIssuer(p.base, tenant):
		return upstream.Fail(upstream.WrongIssuer, "The ID token's issuer is %.150q, but its directory (tid) is %.40q.", issuer, tenant)
	case differ(forTenant(signer.issuer, tenant), issuer):
		return upstream.Fail(upstream.WrongSignature, "The ID token's issuer is %.150q, but its key signs for %.150q.", issuer, signer.issuer)
	case tenant == personalTenant && p.directory() == "organizations":
		return upstream.Fail(upstream.NotAllowed, "The account is a personal one, and the connection is for organizations.")
	case !admits(p.AllowedDirectories, tenant):
		return upstream.Fail(upstream.NotAllowed, "The directory %.40q is not among those that the connection lets in.", tenant)
	}
	return nil
}
