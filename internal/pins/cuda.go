//go:build trimapcuda

package pins

import _ "gorgonia.org/cu"
