package sampler

import (
	"slices"
	"testing"

	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theory"
)

// renamed is a theory that offers its cluster chain under a second name, which this package has never heard of.
type renamed struct{ theory.Theory }

var newMethod = theory.Method{Name: "heat-bath", Lanes: 1}

func (r renamed) Declare() *theory.Declaration {
	d := r.Theory.Declare()
	d.Baselines = append(d.Baselines, newMethod.Name)
	return d
}

func (r renamed) NewChains(o theory.ChainOptions) theory.Chains {
	o.Method = MethodCluster
	return r.Theory.NewChains(o)
}

func TestAMethodNeedsOnlyToBeInTheList(t *testing.T) {
	spelling, _ := theories.Spelling(massive.Action)
	plain := spelling.New
	spelling.New = func(s theory.Settings) theory.Theory { return renamed{plain(s)} }
	family := theory.Family{Spellings: []theory.Spelling{spelling}, Methods: []theory.Method{newMethod}}
	list := theories.List
	t.Cleanup(func() { theories.List = list })
	theories.List = slices.Concat([]theory.Family{family}, list)

	o := options(newMethod.Name, 4000, t.TempDir())
	r := solo(t, gaussian(massive, 0, 1, 0), o)
	chi := r.Observables["chi_two_point"]
	near(t, "chi_two_point", chi.Mean, chi.Error, 1/massive.Mass2, 0)
	if r.Method != newMethod.Name || r.LogZ != nil || r.Leapfrog != 0 || len(r.Warnings) > 0 {
		t.Errorf("%s gives log Z %v, %d leapfrog steps and the warnings %q", r.Method, r.LogZ, r.Leapfrog, r.Warnings)
	}
	sameResult(t, testkit.Must(Analyze(o.Dir)), r)
}
