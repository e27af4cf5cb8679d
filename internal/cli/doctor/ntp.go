package doctor

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net"
	"strings"
	"time"
)

const ntpTimeout = 5 * time.Second

// askTimeServer makes one SNTP request (RFC 4330).
func askTimeServer(ctx context.Context, address string) (time.Time, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		address = net.JoinHostPort(strings.Trim(address, "[]"), "123")
	}
	conn, err := (&net.Dialer{Timeout: ntpTimeout}).DialContext(ctx, "udp", address)
	if err != nil {
		return time.Time{}, err
	}
	defer conn.Close()

	const version4Client, modeServer, unsynchronised = 4<<3 | 3, 4, 3
	request, reply := [48]byte{version4Client}, [48]byte{}
	// The server echoes the transmit time, so a random one ties the reply to this request.
	rand.Read(request[40:])
	_, err = conn.Write(request[:])
	if err = errors.Join(err, conn.SetDeadline(time.Now().Add(ntpTimeout))); err != nil {
		return time.Time{}, err
	}
	n, err := conn.Read(reply[:])
	switch leap, mode, stratum := reply[0]>>6, reply[0]&7, reply[1]; {
	case err != nil:
		return time.Time{}, err
	case n < len(reply) || mode != modeServer || !bytes.Equal(reply[24:32], request[40:]):
		return time.Time{}, errors.New("its answer is not NTP")
	case leap == unsynchronised || stratum == 0:
		return time.Time{}, errors.New("it refuses, or is not synchronised itself")
	}
	// NTP counts from 1900 and wraps in 2036. Subtracting within 32 bits is right until 2106.
	const unixEpoch = 2_208_988_800
	seconds, fraction := binary.BigEndian.Uint32(reply[40:])-unixEpoch, binary.BigEndian.Uint32(reply[44:])
	return time.Unix(int64(seconds), int64(fraction)*int64(time.Second)>>32), nil
}
