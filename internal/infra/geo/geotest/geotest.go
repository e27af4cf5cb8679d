// Package geotest writes small files of places for tests. Their addresses are
// from the ranges kept for documentation, and belong to no host.
package geotest

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"
)

// The addresses that File knows. An IPv4 one shares its place with its /25, so
// London and Manchester are in one /24.
const (
	London     = "192.0.2.10"
	Manchester = "192.0.2.138"
	Paris      = "198.51.100.10"
	Sydney     = "203.0.113.10"
	LondonIPv6 = "2001:db8:1::10"
	// Nowhere has no place.
	Nowhere = "203.0.113.138"
)

// File returns the path of a new file in the layout of GeoLite2 City.
func File(t testing.TB) string {
	t.Helper()
	london := city("London", "GB", "United Kingdom", 51.5074, -0.1278)
	return Write(t, map[string]mmdbtype.Map{
		London + "/25":     london,
		LondonIPv6 + "/48": london,
		Manchester + "/25": city("Manchester", "GB", "United Kingdom", 53.4808, -2.2426),
		Paris + "/25":      city("Paris", "FR", "France", 48.8566, 2.3522),
		Sydney + "/25":     city("Sydney", "AU", "Australia", -33.8688, 151.2093),
	})
}

func city(name, country, countryName string, latitude, longitude mmdbtype.Float64) mmdbtype.Map {
	return mmdbtype.Map{
		"city":     mmdbtype.Map{"names": mmdbtype.Map{"en": mmdbtype.String(name)}},
		"country":  mmdbtype.Map{"iso_code": mmdbtype.String(country), "names": mmdbtype.Map{"en": mmdbtype.String(countryName)}},
		"location": mmdbtype.Map{"latitude": latitude, "longitude": longitude, "accuracy_radius": mmdbtype.Uint16(20)},
	}
}

// Write returns the path of a new file that holds a record for each CIDR.
func Write(t testing.TB, records map[string]mmdbtype.Map) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("writing a file of places: %v", err)
		}
	}
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: "Test-City", IncludeReservedNetworks: true})
	must(err)
	for cidr, record := range records {
		_, network, err := net.ParseCIDR(cidr)
		must(err)
		must(tree.Insert(network, record))
	}

	var data bytes.Buffer
	_, err = tree.WriteTo(&data)
	must(err)
	path := filepath.Join(t.TempDir(), "places.mmdb")
	must(os.WriteFile(path, data.Bytes(), 0o600))
	return path
}
