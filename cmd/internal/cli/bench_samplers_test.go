package cli

import (
	"os"
	"strings"
	"testing"

	"trimap/bench"
	"trimap/internal/testkit"
)

func TestBenchSamplers(t *testing.T) {
	inScratch(t)
	const quick = "bench samplers --seconds 0.004 "
	trimap(t, "train --out trained"+tinyTrain).ends(0)
	const both = quick + "--models trained/model.safetensors --sizes 2 --steps 20 --out both --json"
	points := trimap(t, both).object().objects("points")
	if len(points) != 2 {
		t.Fatalf("%d points", len(points))
	}
	for i, point := range points {
		seconds, _ := point.at("training.seconds").(float64)
		if point.at("theory.size") != float64(2+i) || seconds <= 0 || len(point.objects("costs")) != 6 {
			t.Errorf("point %d: %.600v", i, point)
		}
	}
	if rows := strings.Count(readFile(t, "both/samplers.csv"), "\n"); rows != 13 {
		t.Errorf("samplers.csv has %d lines", rows)
	}

	// The record of another model's training must not be taken for this one's.
	testkit.OK(os.Rename("both/L2/model.safetensors", "trained/model.safetensors"))
	trimap(t, quick+"--models trained/model.safetensors").prints("not known", "flow", "hmc, ", "cluster")

	for line, words := range map[string]string{
		"--sizes 1":             "--sizes 1",
		"--precision 0":         "--precision 0",
		"--models missing":      "missing",
		"--sizes 2 --out both":  "already holds samplers.csv",
		"--sizes 2 --lambda -1": "--lambda -1",
		"--resume":              "--resume needs --out",
		"--models trained/model.safetensors --lambda 3": "does not apply to --models",
	} {
		trimap(t, quick+line).ends(2, words)
	}
}

func TestNearCritical(t *testing.T) {
	for size, want := range map[int]float64{6: 6.975, 14: 5.113, 32: 4.572, 64: 4.398} {
		if got := bench.NearCritical(size).Lambda; got != want {
			t.Errorf("L = %d: λ = %g, want %g", size, got, want)
		}
	}
	for size := 2; size < 128; size++ {
		a, b := bench.NearCritical(size), bench.NearCritical(size+1)
		if a.Validate() != nil || b.Lambda > a.Lambda || b.Lambda < 4.2 {
			t.Errorf("%v is followed by %v", a, b)
		}
	}
}
