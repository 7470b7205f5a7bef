package store

import (
	"fmt"
	"testing"
)

func TestChanges(t *testing.T) {
	type inner struct {
		Size int `json:"size"`
		Time int `json:"time,omitempty"`
	}
	type settings struct {
		Theory inner  `json:"theory"`
		BurnIn uint64 `json:"burn_in"`
	}
	stored := settings{inner{Size: 8}, 1 << 63}
	for want, now := range map[string]settings{
		"[]":                 stored,
		"[{time not set 4}]": {inner{8, 4}, 1 << 63},
		"[{size 8 6}]":       {inner{6, 4}, 1 << 63},
		"[{burn-in 9223372036854775808 9223372036854775809}]": {inner{Size: 8}, 1<<63 + 1},
	} {
		if got := fmt.Sprint(Changes(stored, now)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
