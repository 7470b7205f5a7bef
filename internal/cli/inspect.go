package cli

import (
	"fmt"
	"io"
	"text/tabwriter"

	"trimap/internal/result"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

func init() {
	register(command{
		name:     "inspect",
		summary:  "check a model file and describe it",
		examples: []string{"trimap inspect runs/L32/model.safetensors", "trimap inspect runs/L32/model.safetensors --json"},
		operand:  "FILE",
		flags:    shared("config", "json", "quiet"),
		run:      inspect,
	})
}

// description is what inspect prints.
type description struct {
	Theory     lattice.Theory `json:"theory"`
	Formula    string         `json:"formula"`
	Map        model.Spec     `json:"map"`
	Sites      int            `json:"sites"`
	Parameters int            `json:"parameters"`
	Networks   int            `json:"networks"`
	// Waves is the number of groups of sites that are computed one after another.
	Waves       int     `json:"waves"`
	MeanContext float64 `json:"mean_context,omitempty"`
	ModelDigest string  `json:"model_digest"`
}

func inspect(c *call) error {
	m, err := model.Load(c.Operand)
	if err != nil {
		return err
	}
	d := description{Theory: m.Theory, Formula: m.Theory.Formula(), Map: m.Spec, Sites: m.Plan.Sites(), Parameters: len(m.Weights), ModelDigest: m.Digest()}
	edges := 0
	switch p := m.Plan.(type) {
	case *kernels.Rectified:
		d.Networks, d.Waves = 2*d.Sites, len(p.Waves)
		for _, context := range p.Context {
			edges += len(context)
		}
	case *kernels.Multiscale:
		d.Networks, d.Waves = len(p.Nets), len(p.Waves)+1
		for _, wave := range p.Waves {
			edges += len(wave.Context)
		}
	case *kernels.Coupling:
		d.Networks, d.Waves = p.Couplings, p.Couplings
	}
	d.MeanContext = float64(edges) / float64(d.Sites)

	return c.print(d, func(w io.Writer) {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintf(table, "theory\t%s\naction\t%s\nmap\t%s\n", d.Theory, d.Formula, d.Map)
		fmt.Fprintf(table, "sites\t%s\nparameters\t%s\n", result.Count(d.Sites), result.Count(d.Parameters))
		fmt.Fprintf(table, "networks\t%s\nwaves\t%s\n", result.Count(d.Networks), result.Count(d.Waves))
		if edges > 0 {
			fmt.Fprintf(table, "context\t%.1f sites on average\n", d.MeanContext)
		}
		fmt.Fprintf(table, "digest\t%s (verified)\n", d.ModelDigest)
		table.Flush()
	})
}
