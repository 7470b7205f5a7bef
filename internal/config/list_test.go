package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestListsThatMayHaveDecimalCommasAreRefused(t *testing.T) {
	for _, list := range []string{
		"[0, 0,5, 0, 0,1]", "0, 0,5, 0, 0,1", `"0, 0,5, 0, 0,1"`, `'0, 0,5'`, "[0,0.5, 1]", "[0 ,0,5]", "[0,\t0,5]",
		"[0, -0,5]", "[0, 1,5e-3]", "[0,\u00a00,5]", "[0, 0,05]", "[0,0,05]", "0,05", "[1, 1,000]",
		"[0; 0,5; 0]", "0;0,5;0", `"0 0,5 0"`, `["0", "0,5"]`, `["0","0,5"]`, `["0,5"]`,
		"[\n  0,\n  0,5, # mass\n\n  0,\n  0,1,\n]", "[\n0, 0,5,\n0, 0,1\n]", "[0\n,0,5\n,1]", "[0,5\n0,1]",
	} {
		_, err := parse([]byte("list = "+list), map[string]Kind{"list": Floats})
		if err == nil || !strings.Contains(err.Error(), "decimal comma") {
			t.Errorf("%q: %v", list, err)
		}
	}
	for _, list := range []string{"8,16, 32", "1,000, 2,000", "[8, 16,32]"} {
		if _, err := Ints.Parse(list); err == nil || !strings.Contains(err.Error(), "decimal comma") {
			t.Errorf("%q: %v", list, err)
		}
	}
}

func TestListsWithUniformSeparatorsAreRead(t *testing.T) {
	for _, list := range []string{
		"[0,0.5,0,-2,1]", "[0, 0.5, 0, -2, 1]", "[ 0,0.5,0,-2,1 ]", "[0,0.5,0,-2,1, ]", "0,0.5,0,-2,1",
		"0 , .5 , 0 , -2 , 1",
		`"0,0.5,0,-2,1"`, `"0, 0.5, 0, -2, 1"`, `["0","0.5", "0","-2","1"]`, "[0, 0.5, 0,-2, 1]",
		"[\n  0,\n  0.5, # mass, halved\n  0,\n  -2,\n  1,\n]", "[0,0.5,0,\n  -2,1]", "[\n  0,0.5,0,-2,1\n]",
	} {
		entries, err := parse([]byte("list = "+list), map[string]Kind{"list": Floats})
		if err != nil || fmt.Sprint(entries[0].Value) != "[0 0.5 0 -2 1]" {
			t.Errorf("%q: %v, %v", list, entries, err)
		}
	}
	if names, err := Words.Parse("l2,3d, hmc"); err != nil || fmt.Sprint(names) != "[l2 3d hmc]" {
		t.Error(names, err)
	}
}
