package rundir

import (
	"os"

	"golang.org/x/sys/unix"
)

// readUncached reads the start of a file from its server. Opening a file anew is not enough: an NFS client
// keeps its copy if the file's time and size look unchanged, and does not even look under the option nocto.
func readUncached(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	// A direct read needs a buffer that is aligned to a page.
	page, err := unix.Mmap(-1, 0, os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Munmap(page) }()
	n, err := file.Read(page)
	return append([]byte(nil), page[:n]...), err
}
