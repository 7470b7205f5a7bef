package cli

import "testing"

func TestAnalyzeMergesIntoANewFolder(t *testing.T) {
	inScratch(t)
	trimap(t, tinyRun+"--out a").ends(0)
	trimap(t, tinyRun+"--out b --seed 2").ends(0)
	trimap(t, tinyHMC+"--out c").ends(0)
	trimap(t, tinyHMC+"--out other --lambda 7").ends(0)
	wantUnchanged(t, "a", func() {
		wantFields(t, trimap(t, "analyze a b/chain.csv c --json").ends(0, "wrote runs/").object(), fields{
			"sample.samples": 1500.0, "sample.chains": 18.0, "sample.method": "hmc+imh", "merged": []any{"a", "b", "c"},
		})
		trimap(t, "analyze a b --out m").prints("log_z", "1,000 samples")
		trimap(t, "analyze a b --out m").ends(2, "already holds")
		trimap(t, "analyze a b --out a --force").ends(2, "new folder")
		trimap(t, "analyze a b ./a").ends(2, "the same chain")
		trimap(t, "analyze a other").ends(2, "two theories", "λ = 7")
		trimap(t, "analyze a nowhere").ends(2, "nowhere")
	})
	if listing("m") != "report.html result.json" {
		t.Errorf("the folder holds %s", listing("m"))
	}
}
