package pages

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"sync"

	"github.com/doorward-auth/doorward/internal/web/look"
)

// iconSides are the sizes that browsers ask of an app before they install it.
var iconSides = []int{192, 512}

func iconRoute(side int) string { return fmt.Sprintf("/icon-%d.png", side) }

// serveIcon draws the icon when it is first asked for.
func serveIcon(side int) handler {
	draw := sync.OnceValues(func() ([]byte, error) {
		var encoded bytes.Buffer
		err := png.Encode(&encoded, drawIcon(side))
		return encoded.Bytes(), err
	})
	return func(v *visit) error {
		content, err := draw()
		if err == nil {
			look.ServeFile(v.Call, "image/png", look.ForADay, content)
		}
		return err
	}
}

// drawIcon draws package look's logo.svg out to the corners, which a home screen cuts to its
// own shape.
func drawIcon(side int) image.Image {
	const grid, samples = 32, 3
	picture, step := image.NewRGBA(image.Rect(0, 0, side, side)), grid/float64(side*samples)
	for y := range side {
		for x := range side {
			var white float64
			for i := range samples * samples {
				if onDoor((float64(x*samples+i%samples)+0.5)*step, (float64(y*samples+i/samples)+0.5)*step) {
					white += 1.0 / (samples * samples)
				}
			}
			shade := func(top, bottom float64) uint8 {
				tile := top + (bottom-top)*float64(y)/float64(side)
				return uint8(math.Round(tile + (255-tile)*white))
			}
			picture.SetRGBA(x, y, color.RGBA{shade(0x74, 0x43), shade(0x70, 0x38), shade(0xf5, 0xca), 255})
		}
	}
	return picture
}

// onDoor reports whether a point of the logo's grid is on the door, and not in its
// keyhole.
func onDoor(x, y float64) bool {
	x = math.Abs(x - 16)
	door := math.Hypot(x, y-14) <= 7 || y >= 14 && math.Hypot(max(x-6, 0), max(y-23.5, 0)) <= 1
	keyhole := math.Hypot(x, y-15) <= 2.3 || y >= 17 && y <= 20.7 && x <= 1.1+(y-17)*0.16
	return door && !keyhole
}
