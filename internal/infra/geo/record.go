package geo

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/oschwald/maxminddb-golang/v2"
)

// These stand in for a radius that a file does not give. Without a city, the
// coordinates are those of the middle of a country.
const (
	cityRadiusKM    = 100
	countryRadiusKM = 1000
)

// A record is what a file holds on one network. The format leaves its layout
// to the publisher: MaxMind and DB-IP nest their fields, IPinfo and
// ip-location-db do not, and one name can have a different type in each.
type record struct {
	maxminddb.Result
}

func (r record) place() Place {
	p := Place{
		Country:     cmp.Or(r.text("country", "iso_code"), r.text("country_code")),
		CountryName: cmp.Or(r.text("country", "names", "en"), r.text("country_name")),
		City:        cmp.Or(r.text("city", "names", "en"), r.text("city")),
	}
	// IPinfo's "country" is the code in some files, and the name in others.
	if country := r.text("country"); len(country) == 2 {
		p.Country = cmp.Or(p.Country, country)
	} else {
		p.CountryName = cmp.Or(p.CountryName, country)
	}
	// A record without a country has at best the middle of a continent.
	if p.Country = strings.ToUpper(p.Country); len(p.Country) != 2 || p.Country == "ZZ" {
		return Place{}
	}

	latitude := cmp.Or(r.number("location", "latitude"), r.number("latitude"), r.number("lat"))
	longitude := cmp.Or(r.number("location", "longitude"), r.number("longitude"), r.number("lng"))
	// Converters write 0, 0 for "unknown".
	if (latitude != 0 || longitude != 0) && math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180 {
		p.Located, p.Latitude, p.Longitude = true, latitude, longitude
		guess := float64(cityRadiusKM)
		if p.City == "" {
			guess = countryRadiusKM
		}
		p.RadiusKM = cmp.Or(r.number("location", "accuracy_radius"), r.number("radius"), guess)
	}
	return p
}

// text returns the string at path, or "" if there is none.
func (r record) text(path ...any) string {
	var text string
	_ = r.DecodePath(&text, path...)
	return text
}

// number returns the number at path, however it is stored, or 0.
func (r record) number(path ...any) float64 {
	var number float64
	if r.DecodePath(&number, path...) == nil {
		return number
	}
	var whole uint32
	if r.DecodePath(&whole, path...) == nil {
		return float64(whole)
	}
	number, _ = strconv.ParseFloat(r.text(path...), 64)
	return number
}
