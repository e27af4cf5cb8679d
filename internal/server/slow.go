package server

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const slowHeadAnswer = "HTTP/1.1 408 Request Timeout\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n" +
	"The request's headers did not arrive in time.\n"

// answeringListener tells a client whose headers came too slowly why it is cut
// off. net/http would hang up without a word.
type answeringListener struct{ net.Listener }

func (l answeringListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		return &answeringConn{TCPConn: tcp}, nil
	}
	return conn, err
}

type answeringConn struct {
	*net.TCPConn
	// unanswered says that bytes came after the last went out.
	unanswered, timedOut atomic.Bool
}

func (c *answeringConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if n > 0 {
		c.unanswered.Store(true)
	}
	c.timedOut.Store(errors.Is(err, os.ErrDeadlineExceeded))
	return n, err
}

// SetReadDeadline forgets a timeout once the deadline is lifted. net/http ends its own read by a
// deadline in the past, and an answer that a handler has given up on would pass for a slow request.
func (c *answeringConn) SetReadDeadline(t time.Time) error {
	if t.IsZero() {
		c.timedOut.Store(false)
	}
	return c.TCPConn.SetReadDeadline(t)
}

func (c *answeringConn) Write(p []byte) (int, error) {
	c.unanswered.Store(false)
	return c.TCPConn.Write(p)
}

func (c *answeringConn) Close() error {
	if c.timedOut.Load() && c.unanswered.Load() && c.SetWriteDeadline(time.Now().Add(time.Second)) == nil {
		_, _ = io.WriteString(c, slowHeadAnswer)
	}
	return c.TCPConn.Close()
}
