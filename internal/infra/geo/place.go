package geo

import (
	"cmp"
	"math"
)

// A Place is where an address is thought to be. The zero Place is unknown.
type Place struct {
	// Country is an ISO 3166 code in capitals.
	Country string
	// CountryName and City are in English. A file may lack either.
	CountryName, City string

	// Located says that there are coordinates.
	Located             bool
	Latitude, Longitude float64
	// RadiusKM is how far off the coordinates may be. It is a guess where the
	// file does not say.
	RadiusKM float64
}

// String returns as much of "London, United Kingdom" as is known.
func (p Place) String() string {
	country := cmp.Or(p.CountryName, p.Country)
	if p.City == "" || country == "" || p.City == country {
		return cmp.Or(country, p.City)
	}
	return p.City + ", " + country
}

// DistanceKM returns the great-circle distance between the coordinates of two
// places, whatever their radii. It is zero unless both are located.
func DistanceKM(a, b Place) float64 {
	if !a.Located || !b.Located {
		return 0
	}
	const earthRadiusKM, degree = 6371, math.Pi / 180
	north := math.Sin((b.Latitude - a.Latitude) * degree / 2)
	east := math.Sin((b.Longitude - a.Longitude) * degree / 2)
	haversine := north*north + math.Cos(a.Latitude*degree)*math.Cos(b.Latitude*degree)*east*east
	// Rounding can take opposite points past 1, where Asin has no value.
	return 2 * earthRadiusKM * math.Asin(math.Sqrt(min(haversine, 1)))
}
