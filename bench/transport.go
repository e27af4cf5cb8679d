//go:build linux

package main

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

// staleAfter is well within the time for which the server keeps a quiet connection.
const staleAfter = 30 * time.Second

// plainTransport sends each request on its caller's goroutine, over connections that it keeps.
// http.Transport hands it to two others, and in an open loop those wake-ups are taken from the server's cores.
type plainTransport struct {
	mu   sync.Mutex
	idle []*plainConn
}

type plainConn struct {
	net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
	used time.Time
}

func (t *plainTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	conn, err := t.take(request)
	if err != nil {
		return nil, err
	}
	response, err := conn.exchange(request)
	if err != nil || response.Close {
		conn.Close()
		return response, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.idle = append(t.idle, conn)
	return response, nil
}

func (t *plainTransport) take(request *http.Request) (*plainConn, error) {
	if conn := t.latest(); conn != nil {
		return conn, nil
	}
	conn, err := new(net.Dialer).DialContext(request.Context(), "tcp", request.URL.Host)
	if err != nil {
		return nil, err
	}
	return &plainConn{Conn: conn, in: bufio.NewReader(conn), out: bufio.NewWriter(conn)}, nil
}

func (t *plainTransport) latest() *plainConn {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.idle) > 0 && time.Since(t.idle[0].used) > staleAfter {
		t.idle[0].Close()
		t.idle = t.idle[1:]
	}
	if len(t.idle) == 0 {
		return nil
	}
	conn := t.idle[len(t.idle)-1]
	t.idle = t.idle[:len(t.idle)-1]
	return conn
}

func (t *plainTransport) CloseIdleConnections() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, conn := range t.idle {
		conn.Close()
	}
	t.idle = nil
}

// exchange reads the whole answer, which leaves the connection free for the next.
func (c *plainConn) exchange(request *http.Request) (*http.Response, error) {
	c.used = time.Now()
	if err := c.SetDeadline(c.used.Add(answerWithin)); err != nil {
		return nil, err
	}
	if err := request.Write(c.out); err != nil {
		return nil, err
	}
	if err := c.out.Flush(); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(c.in, request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, err
}
