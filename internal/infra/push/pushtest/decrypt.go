package pushtest

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
)

// A browser holds the secrets of one subscription.
type browser struct {
	key  *ecdh.PrivateKey
	auth []byte
}

// decrypt opens a message of one record. Its header (RFC 8188) is a salt, the
// record size, and the sender's public key after its length.
func (b browser) decrypt(body []byte) ([]byte, error) {
	const keyAt, keyBytes = 21, 65
	if len(body) < keyAt+keyBytes || body[keyAt-1] != keyBytes {
		return nil, errors.New("its header does not hold a P-256 key")
	}
	salt, senderKey, record := body[:16], body[keyAt:keyAt+keyBytes], body[keyAt+keyBytes:]
	if int64(len(record)) > int64(binary.BigEndian.Uint32(body[16:])) {
		return nil, errors.New("it has more than one record")
	}

	key, nonce, err := b.derive(senderKey, salt)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	padded, err := gcm.Open(nil, nonce, record, nil)
	if err != nil {
		return nil, err
	}
	payload, found := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{2})
	if !found {
		return nil, errors.New("its padding does not mark a last record")
	}
	return payload, nil
}

// derive follows section 3.4 of RFC 8291.
func (b browser) derive(senderKey, salt []byte) (key, nonce []byte, err error) {
	sender, err := ecdh.P256().NewPublicKey(senderKey)
	if err != nil {
		return nil, nil, err
	}
	shared, err := b.key.ECDH(sender)
	if err != nil {
		return nil, nil, err
	}
	secret, err := hkdf.Key(sha256.New, shared, b.auth, "WebPush: info\x00"+string(b.key.PublicKey().Bytes())+string(senderKey), 32)
	if err != nil {
		return nil, nil, err
	}
	key, keyErr := hkdf.Key(sha256.New, secret, salt, "Content-Encoding: aes128gcm\x00", 16)
	nonce, nonceErr := hkdf.Key(sha256.New, secret, salt, "Content-Encoding: nonce\x00", 12)
	return key, nonce, errors.Join(keyErr, nonceErr)
}
