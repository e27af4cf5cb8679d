package geo

import (
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	mm "github.com/maxmind/mmdbwriter/mmdbtype"

	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
)

var london = netip.MustParseAddr(geotest.London)

func open(t testing.TB, file string) *DB {
	t.Helper()
	db, err := Open(file)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectPlaces(t *testing.T, db *DB, places map[string]string) {
	t.Helper()
	for addr, want := range places {
		if got := db.Lookup(netip.MustParseAddr(addr)).String(); got != want {
			t.Errorf("%s: got %q, want %q", addr, got, want)
		}
	}
}

func TestAddressesHaveTheirPlaces(t *testing.T) {
	db := open(t, geotest.File(t))
	expectPlaces(t, db, map[string]string{
		geotest.London: "London, United Kingdom", geotest.LondonIPv6: "London, United Kingdom",
		geotest.Manchester: "Manchester, United Kingdom", "::ffff:" + geotest.Paris: "Paris, France",
		geotest.Sydney: "Sydney, Australia", geotest.Nowhere: "", "::1": "",
	})
	if got := db.Lookup(netip.Addr{}); got != (Place{}) {
		t.Errorf("no address is in %v", got)
	}
}

func TestMaxMindsOwnFileIsRead(t *testing.T) {
	const file = "../../../../shared/testdata/geoip/GeoLite2-City-Test.mmdb"
	if _, err := os.Stat(file); err != nil {
		t.Skip("MaxMind's test file is absent")
	}
	db := open(t, file)
	expectPlaces(t, db, map[string]string{
		"81.2.69.142": "London, United Kingdom", "89.160.20.112": "Linköping, Sweden", "2001:480::1": "San Diego, United States",
	})
	if p := db.Lookup(netip.MustParseAddr("81.2.69.142")); !p.Located || p.RadiusKM != 10 || math.Round(p.Latitude) != 52 {
		t.Errorf("got %#v", p)
	}
}

func TestEachPublishersLayoutIsRead(t *testing.T) {
	type s = mm.String
	france := mm.Map{"iso_code": s("FR"), "names": mm.Map{"en": s("France")}}
	country := Place{Country: "FR", CountryName: "France"}
	paris := Place{Country: "FR", City: "Paris", Located: true, Latitude: 48.75, Longitude: 2.25, RadiusKM: cityRadiusKM}
	for name, c := range map[string]struct {
		record mm.Map
		want   Place
	}{
		"GeoLite2 Country": {mm.Map{"country": france}, country},
		"DB-IP City": {
			mm.Map{"country": france, "location": mm.Map{"latitude": mm.Float64(46), "longitude": mm.Float64(0)}},
			Place{Country: "FR", CountryName: "France", Located: true, Latitude: 46, RadiusKM: countryRadiusKM},
		},
		"IPinfo Lite":            {mm.Map{"country": s("France"), "country_code": s("FR")}, country},
		"IPinfo Country":         {mm.Map{"country": s("FR"), "country_name": s("France")}, country},
		"IPinfo Location":        {mm.Map{"country": s("FR"), "city": s("Paris"), "lat": s("48.75"), "lng": s("2.25")}, paris},
		"ip-location-db City":    {mm.Map{"country_code": s("FR"), "city": s("Paris"), "latitude": mm.Float32(48.75), "longitude": mm.Float32(2.25)}, paris},
		"ip-location-db Country": {mm.Map{"country_code": s("fr")}, Place{Country: "FR"}},
		"unknown coordinates":    {mm.Map{"country": france, "latitude": mm.Float32(0), "longitude": s("")}, country},
		"impossible coordinates": {mm.Map{"country": france, "latitude": s("NaN"), "longitude": s("2")}, country},
		"registered only":        {mm.Map{"registered_country": france}, Place{}},
		"ASN":                    {mm.Map{"autonomous_system_number": mm.Uint32(64496)}, Place{}},
	} {
		db := open(t, geotest.Write(t, map[string]mm.Map{geotest.London + "/24": c.record}))
		if got := db.Lookup(london); got != c.want {
			t.Errorf("%s:\n got %#v\nwant %#v", name, got, c.want)
		}
	}
}

func TestWithoutAFileOrAfterCloseNoPlaceIsKnown(t *testing.T) {
	closed := open(t, geotest.File(t))
	must(t, closed.Close())
	for _, db := range []*DB{open(t, ""), closed} {
		expectPlaces(t, db, map[string]string{geotest.London: ""})
	}
}

func TestBadFileIsRefusedWithTheSettingAndTheCause(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "a"), nil, 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "b"), []byte("network,country\n"), 0o600))
	for name, cause := range map[string]string{"a": "empty", "b": "invalid MaxMind DB", "c": "no such file", ".": "directory"} {
		_, err := Open(filepath.Join(dir, name))
		if err == nil || !strings.HasPrefix(err.Error(), "GEOIP_DB ") || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), dir) {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}

func TestFileReplacedByRenamingGoesOnServing(t *testing.T) {
	file := geotest.File(t)
	db := open(t, file)
	must(t, os.Rename(geotest.Write(t, nil), file))
	expectPlaces(t, db, map[string]string{geotest.Paris: "Paris, France"})
}

func TestFileChangedInPlaceKnowsNoPlace(t *testing.T) {
	other, err := os.ReadFile(geotest.Write(t, map[string]mm.Map{geotest.London + "/24": {"country_code": mm.String("AU")}}))
	must(t, err)
	for _, content := range [][]byte{nil, other} {
		file := geotest.File(t)
		db := open(t, file)
		must(t, os.WriteFile(file, content, 0o600))
		expectPlaces(t, db, map[string]string{geotest.London: ""})
	}
}

func TestPlaceShowsWhatIsKnown(t *testing.T) {
	for want, p := range map[string]Place{
		"Paris, FR": {Country: "FR", City: "Paris"},
		"France":    {Country: "FR", CountryName: "France"},
		"Singapore": {Country: "SG", CountryName: "Singapore", City: "Singapore"},
	} {
		if p.String() != want {
			t.Errorf("got %q, want %q", p, want)
		}
	}
}

func TestDistancesFollowTheGreatCircle(t *testing.T) {
	db := open(t, geotest.File(t))
	for addr, want := range map[string]float64{geotest.London: 0, geotest.Paris: 344, geotest.Sydney: 16994, geotest.Nowhere: 0} {
		if got := DistanceKM(db.Lookup(london), db.Lookup(netip.MustParseAddr(addr))); math.Round(got) != want {
			t.Errorf("%s: got %v, want %v", addr, got, want)
		}
	}
}

func BenchmarkLookup(b *testing.B) {
	db := open(b, geotest.File(b))
	for b.Loop() {
		db.Lookup(london)
	}
}
