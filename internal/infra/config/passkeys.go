package config

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// androidOrigin is followed by the SHA-256 of an app's signing certificate, in
// base64url without padding.
const androidOrigin = "android:apk-key-hash:"

const rpIDSetting = "PASSKEY_RP_ID"

var (
	androidPackage = regexp.MustCompile(`^[A-Za-z]\w*(\.[A-Za-z]\w*)+$`)
	appleApp       = regexp.MustCompile(`^[A-Z0-9]{10}(\.[A-Za-z0-9-]+)+$`)
)

func parseRPID(text string) (string, error) {
	if _, err := netip.ParseAddr(text); err == nil || strings.ContainsAny(text, ":/") {
		return "", errors.New("must be a domain alone: no scheme, port, path or IP address")
	}
	return canonicalHost(&url.URL{Host: text})
}

func parsePasskeyOrigin(text string) (string, error) {
	if encoded, found := strings.CutPrefix(text, androidOrigin); found {
		// Common tools print plain base64, which would never match what a phone sends.
		encoded = strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(encoded)
		if hash, err := base64.RawURLEncoding.Strict().DecodeString(encoded); err != nil || len(hash) != sha256.Size {
			return "", errors.New("must end in a SHA-256 in base64url, 43 characters; PASSKEY_ANDROID_APPS takes a fingerprint instead")
		}
		return androidOrigin + encoded, nil
	}
	origin, err := ParseOrigin(text)
	if err != nil {
		return "", err
	}
	return parseServiceURL(origin)
}

func parseAndroidApp(text string) (AndroidApp, error) {
	name, fingerprint, found := strings.Cut(text, "=")
	if !found || !androidPackage.MatchString(name) {
		return AndroidApp{}, errors.New("must be a package name, = and a fingerprint, without spaces")
	}
	hash, err := decodeFingerprint(fingerprint)
	if err != nil || len(hash) != sha256.Size {
		return AndroidApp{}, errors.New("must have a SHA-256 fingerprint, which is 64 hexadecimal digits")
	}
	return AndroidApp{Package: name, Fingerprints: []string{strings.ReplaceAll(fmt.Sprintf("% X", hash), " ", ":")}}, nil
}

func decodeFingerprint(text string) ([]byte, error) {
	return hex.DecodeString(strings.ReplaceAll(text, ":", ""))
}

func parseAppleApp(text string) (string, error) {
	if !appleApp.MatchString(text) {
		return "", errors.New("must be a team id of 10 capitals and digits, a dot and a bundle id")
	}
	return text, nil
}

// derivePasskeys sorts the origins by kind, and makes one app of the entries
// that share a package.
func (d *draft) derivePasskeys() {
	p := &d.Policy.Passkeys
	for _, origin := range d.passkeyOrigins {
		if strings.HasPrefix(origin, androidOrigin) {
			p.AppOrigins = appendNew(p.AppOrigins, origin)
		} else {
			p.WebOrigins = appendNew(p.WebOrigins, origin)
		}
	}

	var apps []AndroidApp
	for _, entry := range p.AndroidApps {
		i := slices.IndexFunc(apps, func(app AndroidApp) bool { return app.Package == entry.Package })
		if i < 0 {
			i, apps = len(apps), append(apps, AndroidApp{Package: entry.Package})
		}
		// parseAndroidApp has given each entry one fingerprint, and checked it.
		hash, _ := decodeFingerprint(entry.Fingerprints[0])
		apps[i].Fingerprints = appendNew(apps[i].Fingerprints, entry.Fingerprints[0])
		p.AppOrigins = appendNew(p.AppOrigins, androidOrigin+base64.RawURLEncoding.EncodeToString(hash))
	}
	p.AndroidApps = apps
}

func appendNew(all []string, one string) []string {
	if slices.Contains(all, one) {
		return all
	}
	return append(all, one)
}

// checkRPID refuses at the start what browsers would refuse at each sign-in.
func (d *draft) checkRPID() {
	id, host := d.Policy.Passkeys.RPID, d.PublicURL.Hostname()
	if id == "" || id == host || d.problems["PUBLIC_URL"] != nil {
		return
	}
	suffix, _ := publicsuffix.PublicSuffix(host)
	if _, err := netip.ParseAddr(host); err == nil || !strings.HasSuffix(host, "."+id) {
		d.refuse(rpIDSetting, errors.New("must be the host of PUBLIC_URL, or a parent domain of it"))
	} else if len(id) <= len(suffix) {
		d.refuse(rpIDSetting, errors.New("is a public suffix, which unrelated sites share and browsers refuse"))
	}
}
