//go:build !darwin

package machine

import "os"

func available() room { return linuxAvailable(os.DirFS("/")) }
