package memo

import "testing"

func TestAFullMemoKeepsTheNewestAndItsSize(t *testing.T) {
	m := New[int, int](10)
	for i := range 100 {
		m.Put(i, -i)
		m.Put(i, i)
		if got, found := m.Get(i); !found || got != i || len(m.entries) != min(i+1, 10) {
			t.Fatalf("after %d: got %d, %t, and %d entries", i, got, found, len(m.entries))
		}
	}
}
