package table

import "testing"

func TestCount(t *testing.T) {
	for n, want := range map[int]string{
		0: "0", 999: "999", 1000: "1,000", 123456789: "123,456,789", -123: "-123", -123456: "-123,456",
	} {
		if got := Count(n); got != want {
			t.Errorf("%d: got %s", n, got)
		}
	}
}
