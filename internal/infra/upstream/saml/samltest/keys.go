package samltest

import (
	"fmt"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

const wrongKey = -1

// keys are shared by the tests of a process, as making one takes longer than most tests.
var keys = struct {
	sync.Mutex
	made map[int]saml.Key
}{made: map[int]saml.Key{}}

// Key returns the same key for the same number. A Provider counts its own up from 0, so
// take a service provider's from 100.
func Key(number int) saml.Key {
	keys.Lock()
	defer keys.Unlock()
	if _, ok := keys.made[number]; !ok {
		key, err := saml.NewKey(fmt.Sprint("test key ", number), time.Now())
		if err != nil {
			panic(err)
		}
		keys.made[number] = key
	}
	return keys.made[number]
}
