package stats

import (
	"encoding/json"
	"math"
	"testing"
)

func TestFormat(t *testing.T) {
	for _, c := range []struct {
		mean, err float64
		want      string
	}{
		{0.742708, 0.000826, "0.7427(8)"},
		{173.444233, 0.011535, "173.444(12)"},
		{-2.467947, 9.2e-05, "-2.46795(9)"},
		{25.49, 1.7, "25.5(1.7)"},
		{25.49, 0.97, "25.5(1.0)"},
		{25.49, 4.2, "25(4)"},
		{12345, 420, "12300(400)"},
		{0.5, 0.0099, "0.500(10)"},
		{-0.00001, 0.004, "0.000(4)"},
		{1.234e-7, 5e-10, "1.234(5)e-07"},
		{6.5e12, 3e10, "6.50(3)e+12"},
		{0.3123, 1e6, "0.31 ± 1e+06"},
		{3.1e6, 1.2e6, "3.1(1.2)e+06"},
		{1.7e-305, 2.5e-301, "0 to within 1e-299"},
		{1.7e-297, 5e-301, "1.7000(5)e-297"},
		{1, 0, "1(0)"},
		{0, 0, "0(0)"},
		{1.5, math.NaN(), "1.5(?)"},
		{math.NaN(), 1, "n/a"},
	} {
		if got := Format(c.mean, c.err); got != c.want {
			t.Errorf("Format(%g, %g) = %s, want %s", c.mean, c.err, got, c.want)
		}
	}
}

func TestUnknownNumbersAreNull(t *testing.T) {
	const want = `{"mean":1.5,"error":null,"tau_int":null,"tau_int_error":0}`
	data, err := json.Marshal(Estimate{Mean: 1.5, Error: Number(math.NaN()), TauInt: Number(math.Inf(1))})
	if err != nil || string(data) != want {
		t.Fatalf("got %s, %v", data, err)
	}
	var back Estimate
	if err := json.Unmarshal(data, &back); err != nil || back.Mean != 1.5 || back.Error.Known() {
		t.Errorf("read back %+v, %v", back, err)
	}
}
