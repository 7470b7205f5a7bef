//go:build trimapcuda

package cuda

import (
	"bytes"
	_ "embed"
	"fmt"
	"runtime"
	"strings"

	"gorgonia.org/cu"
)

// The PTX is compiled from src/ by `make generate-cuda`. The driver translates it
// for the device on first use, and caches the result.
var (
	//go:embed kernels.ptx
	ptx string
	//go:embed tensor.ptx
	tensorPTX string
)

// kernel is the name of an entry of some PTX that the backend has loaded.
type kernel = string

// tensorPrefix tells the kernels of tensorPTX from those of the same names in ptx.
const tensorPrefix = "tensor "

// load compiles PTX in the current context, unless it has done so before. Its kernels get a prefix to their names.
func (b *backend) load(text, prefix string) error {
	if _, loaded := b.modules[text]; loaded {
		return nil
	}
	// cu hands the log's address to the driver as an integer, which would not
	// follow a stack that moves. Pinning puts the log on the heap.
	log := make([]byte, 4096)
	var pin runtime.Pinner
	pin.Pin(&log[0])
	defer pin.Unpin()
	module, err := cu.LoadDataEx(text, &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		if line := log[:max(0, bytes.IndexAny(log, "\n\x00"))]; len(line) > 0 {
			err = fmt.Errorf("%w: %s", err, line)
		}
		return err
	}
	b.modules[text] = module
	for _, entry := range strings.Split(text, ".entry ")[1:] {
		name, _, _ := strings.Cut(entry, "(")
		if b.functions[prefix+name], err = module.Function(name); err != nil {
			return fmt.Errorf("kernel %s: %w", name, err)
		}
	}
	return nil
}
