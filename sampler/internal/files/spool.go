package files

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"trimap/sampler/internal/npy"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
)

// The files of an unfinished chain, beside StateFile.
const (
	rowsPartial    = "chain.partial"
	configsPartial = ConfigsFile + ".partial"
)

// blockBytes is the size of one read or of one piece of CSV.
const blockBytes = 1 << 20

// spool holds an unfinished chain on disk. Rows have a fixed size and go straight
// to their final place, chain after chain, so chains can take turns, and what was
// written after the last state is simply written again. Text waits until the end,
// because formatting a row costs about as much as drawing a small sample.
type spool struct {
	record        *record.Record
	rows, configs *os.File // configs is nil unless they are saved
	header        int64    // the length of the header of configs
	checksums     [][2]uint32
	buffer        []byte
}

// openSpool starts empty files, or opens the ones that are there.
func openSpool(dir string, r *record.Record, fresh bool) (*spool, error) {
	s := &spool{record: r, checksums: make([][2]uint32, r.Chains)}
	flags := os.O_RDWR
	if fresh {
		flags |= os.O_CREATE | os.O_TRUNC
	}
	var err error
	if s.rows, err = os.OpenFile(filepath.Join(dir, rowsPartial), flags, 0o666); err != nil {
		return nil, err
	}
	if !r.SaveConfigs {
		return s, nil
	}
	s.configs, err = os.OpenFile(filepath.Join(dir, configsPartial), flags, 0o666)
	if errors.Is(err, fs.ErrNotExist) && !fresh {
		// The run was stopped just after it gave the file its final name.
		if err = os.Rename(filepath.Join(dir, ConfigsFile), filepath.Join(dir, configsPartial)); err == nil {
			s.configs, err = os.OpenFile(filepath.Join(dir, configsPartial), flags, 0)
		}
	}
	if err == nil {
		header := npy.Header(append([]int{r.Samples}, r.Physics.Shape...)...)
		s.header = int64(len(header))
		_, err = s.configs.WriteAt(header, 0)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// sizes gives the bytes of one sample in rows and in configs.
func (s *spool) sizes() (row, config int64) {
	return 8 * int64(s.record.Len()), 4 * int64(s.record.Physics.Variables())
}

// write stores a chain's next rows, the first of which is its sample number at.
func (s *spool) write(chain, at int, rows []float64) error {
	first, _ := s.record.Span(chain)
	width, measurements := s.record.Width(), s.record.Len()
	rowBytes, configBytes := s.sizes()
	s.buffer = s.buffer[:0]
	for row := range slices.Chunk(rows, width) {
		s.buffer = appendFloats(s.buffer, row[:measurements])
	}
	s.checksums[chain][0] = crc32.Update(s.checksums[chain][0], castagnoli, s.buffer)
	if _, err := s.rows.WriteAt(s.buffer, int64(first+at)*rowBytes); err != nil || s.configs == nil {
		return err
	}
	s.buffer = s.buffer[:0]
	for row := range slices.Chunk(rows, width) {
		for _, v := range row[measurements:] {
			s.buffer = binary.LittleEndian.AppendUint32(s.buffer, math.Float32bits(float32(v)))
		}
	}
	s.checksums[chain][1] = crc32.Update(s.checksums[chain][1], castagnoli, s.buffer)
	_, err := s.configs.WriteAt(s.buffer, s.header+int64(first+at)*configBytes)
	return err
}

// read passes a chain's first count rows to visit in blocks, with the sample
// number of each block's first row.
func (s *spool) read(chain, count int, visit func(at int, block []byte) error) error {
	first, _ := s.record.Span(chain)
	rowBytes, _ := s.sizes()
	step := blockBytes / int(rowBytes)
	for at := 0; at < count; at += step {
		size := min(step, count-at) * int(rowBytes)
		s.buffer = slices.Grow(s.buffer[:0], size)[:size]
		if _, err := s.rows.ReadAt(s.buffer, int64(first+at)*rowBytes); err != nil {
			return fmt.Errorf("%s cannot be read to its end: %w", rowsPartial, err)
		}
		if err := visit(at, s.buffer); err != nil {
			return err
		}
	}
	return nil
}

// replay checks what a state covers against its checksums, and adds it to t.
func (s *spool) replay(st *State, t *tally.Tally) error {
	rowBytes, configBytes := s.sizes()
	row := make([]float64, rowBytes/8)
	for chain := range s.record.Chains {
		first, count := s.record.Span(chain)
		count = min(count, max(st.Steps-s.record.BurnIn, 0))
		sums := &s.checksums[chain]
		err := s.read(chain, count, func(_ int, block []byte) error {
			sums[0] = crc32.Update(sums[0], castagnoli, block)
			for data := range slices.Chunk(block, int(rowBytes)) {
				t.Add(chain, readFloats(row, data))
			}
			return nil
		})
		if err != nil {
			return err
		}
		if sums[0] != st.Checksums[chain][0] {
			return fmt.Errorf("%s does not match its checksum", rowsPartial)
		}
		if s.configs == nil {
			continue
		}
		hash := crc32.New(castagnoli)
		if _, err := io.Copy(hash, io.NewSectionReader(s.configs, s.header+int64(first)*configBytes, int64(count)*configBytes)); err != nil {
			return err
		}
		if sums[1] = hash.Sum32(); sums[1] != st.Checksums[chain][1] {
			return fmt.Errorf("%s does not match its checksum", configsPartial)
		}
	}
	return nil
}

func (s *spool) sync() error {
	if err := s.rows.Sync(); err != nil || s.configs == nil {
		return err
	}
	return s.configs.Sync()
}

// close has nothing to report: all that a state relies on went through sync.
func (s *spool) close() {
	_ = s.rows.Close()
	if s.configs != nil {
		_ = s.configs.Close()
	}
}
