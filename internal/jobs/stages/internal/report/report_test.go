package report

import (
	"regexp"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/lattice"
	"trimap/sampler"
)

func chain(t *testing.T, dim, size, samples int) *result.Result {
	t.Helper()
	theory := lattice.Theory{Action: lattice.Albergo, Dim: dim, Size: size, Mass2: -4, Lambda: 8}
	o := sampler.DefaultOptions()
	o.Method, o.Samples, o.BurnIn, o.Threads = sampler.MethodCluster, samples, 20, 1
	s, err := sampler.Baseline(t.Context(), comm.Solo{}, theory, o)
	if err != nil {
		t.Fatal(err)
	}
	res := result.New("test", theory)
	res.AddSample(s)
	return res
}

// page writes a report, and checks that it stands alone and holds the texts.
func page(t *testing.T, r Run, texts ...string) string {
	t.Helper()
	var b strings.Builder
	if err := r.Write(&b); err != nil {
		t.Fatal(err)
	}
	for _, text := range texts {
		if !strings.Contains(b.String(), text) {
			t.Errorf("%v: the page lacks %q", r.Result.Theory, text)
		}
	}
	withoutData := regexp.MustCompile(`"data:[^"]*"`).ReplaceAllString(b.String(), "")
	if bad := regexp.MustCompile(`(src|href)="|<script|@import|NaN|\bInf\b`).FindString(withoutData); bad != "" {
		t.Errorf("%v: the page holds %s", r.Result.Theory, bad)
	}
	return b.String()
}

func TestAReportHasEveryPart(t *testing.T) {
	res := chain(t, 2, 4, 500)
	res.Sample.Plots.LogWeights = sampler.Histogram{Min: -1, Width: 0.5, Counts: []float64{1, 0, 400, 99}}
	curves := Curves{Step: []float64{1, 2}, Loss: []float64{3, 2}, ESS: []float64{0.5, 0.9}}
	training := &Training{Summary: result.Train{Steps: 2, ESS: 0.9}, Curves: curves}
	page(t, Run{Result: res, Training: training, Settings: "size = 4"},
		res.Sample.Observables[lattice.ChiAbs].String(), ">Magnetization<", ">Log-weights<", ">Autocorrelation<",
		">Effective mass<", ">Configurations<", ">Loss<", ">Effective sample size<", "size = 4")
}

func TestTheSmallestChainsMakeAReport(t *testing.T) {
	for dim := 1; dim <= lattice.MaxDim; dim++ {
		page(t, Run{Result: chain(t, dim, 2, dim)}, "Warning:", ">Configurations<")
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const markup = `</pre><script>alert("x")</script>`
	res := chain(t, 1, 2, 10)
	res.Warnings, res.Sample.Notes = []string{markup}, []string{markup}
	html := page(t, Run{Result: res, Settings: markup, Training: &Training{Map: markup}})
	if n := strings.Count(html, "&lt;script&gt;"); n != 4 {
		t.Errorf("the text is shown %d times", n)
	}
}
