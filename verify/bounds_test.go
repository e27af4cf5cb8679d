package verify

import (
	"errors"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
)

func TestTheTokenCacheIsBounded(t *testing.T) {
	var c tokenCache
	for i := range 2 * cacheSize / maxToken {
		c.put(fmt.Sprintf("%*d", maxToken, i), &accessToken{})
	}
	if len(c.tokens) != cacheSize/maxToken {
		t.Errorf("it holds %d tokens", len(c.tokens))
	}
}

func TestOneSubjectCannotFillTheReplayCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c replayCache
		spend := func(subject string, id int, want error) {
			token := &accessToken{Claims: jwt.Claims{Subject: subject}, Confirmation: &confirmation{subject}}
			if err := c.spend(token, &proof{ID: strconv.Itoa(id), IssuedAt: jwt.NewNumericDate(time.Now())}); !errors.Is(err, want) {
				t.Fatalf("proof %d of %s: got %v, want %v", id, subject, err, want)
			}
		}
		for id := range maxProofsPerSubject {
			spend("ada", id, nil)
		}
		spend("ada", -1, ErrUnavailable)
		spend("bob", -1, nil)
		time.Sleep(proofWindow + time.Second)
		spend("ada", -1, nil)
	})
}
