package testenv

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// Wire carries connections to a loopback server, and can fail as a network does.
type Wire struct {
	Addr string
	// Dials counts the connections that it was asked for.
	Dials atomic.Int64

	mu    sync.Mutex
	lost  bool
	conns []net.Conn
}

// NewWire returns a Wire that works.
func NewWire(t testing.TB, to string) *Wire {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	w := &Wire{Addr: listener.Addr().String()}
	t.Cleanup(func() { _ = listener.Close(); w.Mend() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			w.Dials.Add(1)
			far, err := new(net.Dialer).DialContext(t.Context(), "tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			w.mu.Lock()
			w.conns = append(w.conns, near, far)
			w.mu.Unlock()
			go w.carry(near, far)
			go w.carry(far, near)
		}
	}()
	return w
}

func (w *Wire) carry(to, from net.Conn) {
	defer to.Close()
	_, _ = io.Copy(lossy{w, to}, from)
}

type lossy struct {
	wire *Wire
	to   io.Writer
}

func (l lossy) Write(p []byte) (int, error) {
	l.wire.mu.Lock()
	lost := l.wire.lost
	l.wire.mu.Unlock()
	if lost {
		return len(p), nil
	}
	return l.to.Write(p)
}

// Lose has it swallow everything, with no word to either end.
func (w *Wire) Lose() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lost = true
}

// Mend breaks the connections that it has, and carries new ones.
func (w *Wire) Mend() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, conn := range w.conns {
		_ = conn.Close()
	}
	w.lost, w.conns = false, nil
}
