package pushtest

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"testing"
	"time"
)

func TestTheExampleOfRFC8291IsDecrypted(t *testing.T) {
	key, err := ecdh.P256().NewPrivateKey(decode("q1dXpw3UpT5VOmu_cf_v6ih07Aems3njxI-JWgLcM94"))
	if err != nil {
		t.Fatal(err)
	}
	b := browser{key: key, auth: decode("BTBZMqHH6r4Tts7J_aSIgg")}
	body := decode("DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27ml" +
		"mlMoZIIgDll6e3vCYLocInmYWAmS6TlzAC8wEqKK6PBru3jl7A_yl95bQpu6cVPT" +
		"pK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXLWyouBWLVWGNWQexSgSxsj_Qulcy4a-fN")

	if got, err := b.decrypt(body); err != nil || string(got) != "When I grow up, I want to be a watermelon" {
		t.Errorf("got %q, %v", got, err)
	}
	body[len(body)-1]++
	if _, err := b.decrypt(body); err == nil {
		t.Error("a changed message is decrypted")
	}
}

func TestOnlyASoundVAPIDTokenIsAccepted(t *testing.T) {
	const origin, contact = "https://push.example.net", "https://example.com"
	now := time.Unix(1_800_000_000, 0)
	ours, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	theirs, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	public, _ := ours.PublicKey.Bytes()
	header := func(signer *ecdsa.PrivateKey, audience, subject string, life time.Duration) string {
		claims := fmt.Appendf(nil, `{"aud":%q,"sub":%q,"exp":%d}`, audience, subject, now.Add(life).Unix())
		text := b64.EncodeToString([]byte(`{"alg":"ES256"}`)) + "." + b64.EncodeToString(claims)
		digest := sha256.Sum256([]byte(text))
		r, s, _ := ecdsa.Sign(rand.Reader, signer, digest[:])
		signature := append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
		return "vapid t=" + text + "." + b64.EncodeToString(signature) + ", k=" + b64.EncodeToString(public)
	}

	if _, _, err := verifyVAPID(header(ours, origin, contact, time.Hour), origin, now); err != nil {
		t.Error(err)
	}
	for name, authorization := range map[string]string{
		"missing":         "",
		"another signer":  header(theirs, origin, contact, time.Hour),
		"another service": header(ours, contact, contact, time.Hour),
		"expired":         header(ours, origin, contact, -time.Second),
		"too long a life": header(ours, origin, contact, 25*time.Hour),
		"odd contact":     header(ours, origin, "mailto:http://localhost:8000", time.Hour),
	} {
		if _, _, err := verifyVAPID(authorization, origin, now); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
