package result

import (
	"math"
	"regexp"
	"strings"
	"testing"

	"trimap/internal/store"
	"trimap/lattice"
	"trimap/sampler"
	"trimap/sampler/stats"
)

func TestWhatIsNotKnownIsNotPrintedAsANumber(t *testing.T) {
	unknown := stats.Number(math.NaN())
	r := New("test", lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -4, Lambda: 8})
	r.Train = &Train{Loss: unknown, ESS: stats.Number(math.Inf(1))}
	r.AddSample(&sampler.Result{
		Theory: r.Theory, Method: sampler.MethodIMH, Connected: true, Acceptance: unknown, ESS: unknown,
		Warnings:          []string{"low ESS"},
		Observables:       map[string]stats.Estimate{lattice.Phi2: {Mean: 0.74271, Error: 0.00081, TauInt: 0.5}},
		CorrelationLength: stats.Estimate{Mean: unknown, Error: unknown, TauInt: unknown},
	})
	var text, object strings.Builder
	r.WriteText(&text)
	if err := store.WriteJSON(&object, r); err != nil {
		t.Fatal(err)
	}
	both := text.String() + object.String()
	for _, pattern := range []string{
		`phi2 +0\.7427\(8\) +0\.50 `, `log_z +withheld`, `correlation_length +n/a.*subtracted`, `ESS n/a`,
		`comes with warnings`,
		`"loss": null`, `"ess": null`, `"log_z": null`, `"warnings": \[\s+"low ESS"`,
	} {
		if !regexp.MustCompile(pattern).MatchString(both) {
			t.Errorf("no %s in\n%s", pattern, both)
		}
	}
	if strings.Contains(both, "NaN") {
		t.Error(both)
	}
}
