package cli

import (
	"fmt"
	"io"
	"text/tabwriter"

	"trimap/internal/table"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

func init() {
	register(command{
		name:    "inspect",
		summary: "check a model file and describe it",
		examples: []string{
			"trimap inspect runs/L32/model.safetensors",
			"trimap inspect runs/L32/model.safetensors --json",
		},
		operand: "FILE",
		flags:   shared("config", "json", "quiet"),
		run:     inspect,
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
	m, err := model.Load(c.Operands[0])
	if err != nil {
		return err
	}
	d := description{
		Theory: m.Theory, Formula: m.Theory.Formula(), Map: m.Spec, Sites: m.Theory.Lattice().Sites(),
		Parameters: len(m.Weights), MeanContext: kernels.MeanContext(m.Plan), ModelDigest: m.Digest(),
	}
	d.Networks, d.Waves = m.Networks()

	return c.print(d, func(w io.Writer) {
		columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintf(columns, "theory\t%s\naction\t%s\nmap\t%s\n", d.Theory, d.Formula, d.Map)
		fmt.Fprintf(columns, "sites\t%s\nparameters\t%s\n", table.Count(d.Sites), table.Count(d.Parameters))
		fmt.Fprintf(columns, "networks\t%s\nwaves\t%s\n", table.Count(d.Networks), table.Count(d.Waves))
		if d.MeanContext > 0 {
			fmt.Fprintf(columns, "context\t%.1f sites on average\n", d.MeanContext)
		}
		fmt.Fprintf(columns, "digest\t%s (verified)\n", d.ModelDigest)
		columns.Flush()
	})
}
