package cli

import (
	"encoding/binary"
	"math"
	"strings"
	"syscall"
	"testing"

	"trimap/internal/cases"
	"trimap/lattice"
)

const (
	pureGauge = " --action u1 --beta 2 --size 4 --time 6 "
	fermions  = " --action schwinger --beta 2 --kappa 0.2 --size 2 --time 4 "
)

func TestWhatDoesNotApplyToAGaugeFieldIsRefusedWithWhatDoes(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	for line, texts := range map[string][]string{
		"run --action u1":                                       {"needs --beta"},
		"run --action schwinger --beta 2":                       {"needs --kappa"},
		"run --action u1 --beta -1":                             {"--beta", "from 0"},
		"run --action u1 --beta nan":                            {"--beta"},
		"run --action u1 --beta 2 --dim 3":                      {"--dim", "must be 2"},
		"run --action u1 --beta 2 --kappa 0.2":                  {"--kappa", "takes --beta"},
		"run --action u1 --beta 2 --boundary antiperiodic":      {"--boundary", "takes --beta"},
		"run --beta 2":                                          {"--beta", "--action standard"},
		"run --action schwinger --beta 2 --kappa 0.5":           {"--kappa", "below 0.5"},
		"run --action schwinger --beta 2 --kappa 0.2 --size 64": {"4096 sites", "2048"},
		"run --map paper" + pureGauge:                           {"--map", "takes --map multiscale"},
		"train --map realnvp" + fermions:                        {"--map", "takes --map multiscale"},
		"run --table=false" + pureGauge:                         {"--table", "always"},
		"run --taper=false" + pureGauge:                         {"--taper", "scalar field"},
		"sample --method cluster" + pureGauge:                   {"--method", "hmc or hmc-winding"},
		"sample --method hmc-winding":                           {"--method", "hmc or cluster"},
		"sample --method gibbs":                                 {"--method", "imh, hmc, cluster or hmc-winding"},
		"bench samplers --volume 30 --action u1 --beta 2":       {"--volume"},
	} {
		trimap(t, line+" --out x").ends(2, texts...)
		if hasData("x/settings.toml") {
			t.Errorf("%s left %s", line, listing("x"))
		}
	}
}

// The plaquettes follow from configs.npy as docs/formats.md lays it out.
func TestSavedLinksGiveTheChainsMeasurements(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	const size, time, samples = 4, 6, 160
	for _, command := range []string{"run", "sample --method hmc-winding"} {
		trimap(t, command+pureGauge+"--samples 160 --burn-in 50 --save-configs --force --out r").ends(0)
		file := readFile(t, "r/configs.npy")
		chain := readColumns(t, "r/chain.csv")
		wantTexts(t, "the header", file[:128], "(160, 2, 6, 4,)", "<f4")
		data := []byte(file[len(file)-4*samples*2*time*size:])
		for i := range samples {
			link := func(mu, x, y int) float64 {
				variable := ((2*i+mu)*time+y%time)*size + x%size
				return float64(math.Float32frombits(binary.LittleEndian.Uint32(data[4*variable:])))
			}
			var cosines, flux float64
			for site := range size * time {
				x, y := site%size, site/size
				f := math.Remainder(link(0, x, y)+link(1, x+1, y)-link(0, x, y+1)-link(1, x, y), 2*math.Pi)
				cosines += math.Cos(f)
				flux += f
			}
			plaquette, charge := cosines/(size*time), flux/(2*math.Pi)
			if math.Abs(plaquette-chain["plaquette"][i]) > 1e-6 ||
				math.Abs(charge-chain["topological_charge"][i]) > 1e-6 {
				t.Fatalf("%s: sample %d has Σ cos F = %g and Σ F = %g", command, i, cosines, flux)
			}
		}
		wantTexts(t, "the report", readFile(t, "r/report.html"), "Topological charge along the chain", "string_tension")
	}
}

func TestAGaugeRunIsAnalyzedMergedAndRepeated(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	flow := trimap(t, "run"+fermions+"--target-ess 0.9 --samples 4000 --json --out a").object()
	wantFields(t, flow, fields{"train.ended": "reached", "theory.beta": 2.0, "sample.correlation_length.mean": nil})
	if len(flow.at("sample.two_point").([]any)) != 3 {
		t.Errorf("the result is %v", flow)
	}
	wantSameNumbers(t, trimap(t, "analyze a --json").object(), flow, 1e-9)
	trimap(t, "run --config a/settings.toml --threads 1 --out again").prints("condensate", "mass", "log_z")
	wantSameFiles(t, "a", "again", "model.safetensors", "chain.csv")
	trimap(t, "inspect a/model.safetensors").prints("schwinger", "verified")

	chain := trimap(t, "sample --method hmc-winding"+fermions+"--samples 8000 --burn-in 100 --json --out b").object()
	merged := trimap(t, "analyze a b --json --out both").object()
	wantAgreement(t, chain, flow)
	wantAgreement(t, merged, flow)
	total := 0.0
	for q, sector := range merged.objects("sample.sectors") {
		total += float64(1+min(q, 1)) * sector.at("mean").(float64) // −Q is as likely as Q
	}
	changes := func(o object) float64 { return o.at("sample.sector_changes").(float64) }
	if math.Abs(total-1) > 1e-2 || changes(merged) != changes(flow)+changes(chain) {
		t.Errorf("the sectors add up to %g, with %v changes", total, changes(merged))
	}
}

func TestStoppedGaugeRunsResume(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	for _, c := range []struct{ line, once string }{
		{"run" + fermions + "--steps 600 --hidden 4 --checkpoint-every 20 --samples 2000", "checkpoint.safetensors"},
		{"sample --method hmc-winding" + fermions + "--samples 100000 --burn-in 100", "chain.partial"},
	} {
		name := strings.Fields(c.line)[0]
		trimap(t, c.line+" --out whole-"+name).ends(0)
		spawn(t, c.line+" --out "+name).once(name+"/"+c.once).stop(syscall.SIGTERM).ends(1, "--resume")
		trimap(t, c.line+" --resume --out "+name).ends(0, "resuming")
		wantSameFiles(t, name, "whole-"+name, "chain.csv")
	}
}

// On 8 × 8 sites at these β, log Z is 64 ln I₀(β) to 1e-7, and the plaquette I₁/I₀.
func TestScanOfBeta(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	bessel := func(order, x float64) (sum float64) {
		for k := 0.0; k < 30; k++ {
			sum += math.Pow(x/2, 2*k+order) / (math.Gamma(k+1) * math.Gamma(k+order+1))
		}
		return sum
	}
	result := trimap(t, "scan --action u1 --vary beta=0.5:2.5 --points 9 --sizes 8 --samples 20000 --json").object()
	for _, p := range result.objects("points") {
		beta := p.at("value").(float64)
		wantWithin(t, p, "log_z", 64*math.Log(bessel(0, beta)), 0.02)
		wantWithin(t, p, "observables.plaquette", bessel(1, beta)/bessel(0, beta), 0.002)
		wantWithin(t, p, "observables.schwinger_dyson", 1, 0.02)
	}
	if len(result.at("points").([]any)) != 9 || len(result.at("warnings").([]any)) > 0 {
		t.Errorf("the scan gives %v", result)
	}
}

// Each κ needs its own determinant. The fourth point is no anchor, and is one of the reference's.
func TestScanOfKappa(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	const line = "scan --action schwinger --beta 2 --vary kappa=0.246:0.286 --points 5 --sizes 4"
	result := trimap(t, line+" --steps 200 --hidden 8 --json").object()
	p := result.objects("points")[3]
	wantWithin(t, p, "observables.condensate", 1.4688, 0.003)
	if len(result.at("anchors").([]any)) != 3 {
		t.Errorf("the anchors are %v", result.at("anchors"))
	}
	wantWithin(t, p, "log_z", 16.083, 0.01)
	wantWithin(t, p, "observables.schwinger_dyson", 1, 0.02)
}
