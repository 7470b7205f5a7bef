package files

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"trimap/internal/store"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// blockBytes is the size of one read or of one piece of CSV.
const blockBytes = 1 << 20

// The kinds of data that a spool holds, each in a file of its own.
const (
	rowData = iota
	configData
	proposalData
	dataKinds
)

// part is one of a spool's files: a header, and then the same number of bytes for each sample.
type part struct {
	kind int
	// name is that of the finished file. The rows have none, since they become text.
	name    string
	partial string
	header  []byte
	size    int64
	file    *os.File // nil until it is opened
}

// partsOf lists the files of a chain, the rows first. The tag sets apart those of a
// chain that has been extended.
func partsOf(r *record.Record, tag string) []*part {
	parts := []*part{{kind: rowData, partial: "chain" + tag + partialSuffix, size: 8 * int64(r.Len())}}
	addArray := func(kind int, name string) {
		header := npyHeader(append([]int{r.Samples}, r.Physics.Shape...)...)
		size := 4 * int64(r.Physics.Variables())
		partial := name + tag + partialSuffix
		parts = append(parts, &part{kind: kind, name: name, partial: partial, header: header, size: size})
	}
	if r.SaveConfigs {
		addArray(configData, ConfigsFile)
	}
	if r.SaveProposals {
		addArray(proposalData, ProposalsFile)
	}
	return parts
}

// offset is the place of a sample, which is counted over all chains.
func (p *part) offset(sample int) int64 { return int64(len(p.header)) + int64(sample)*p.size }

// section reads count samples from the first on.
func (p *part) section(first, count int) io.Reader {
	return io.NewSectionReader(p.file, p.offset(first), int64(count)*p.size)
}

// spool holds an unfinished chain on disk. Rows have a fixed size and go straight
// to their final place, chain after chain, so chains can take turns, and what was
// written after the last state is simply written again. Text waits until the end,
// because formatting a row costs about as much as drawing a small sample.
type spool struct {
	record    *record.Record
	tag       string
	parts     []*part
	checksums [][dataKinds]uint32
	buffer    []byte
}

// openSpool starts empty files, or opens the ones that are there.
func openSpool(dir string, r *record.Record, tag string, fresh bool) (*spool, error) {
	s := &spool{record: r, tag: tag, parts: partsOf(r, tag), checksums: make([][dataKinds]uint32, r.Chains)}
	for _, p := range s.parts {
		if err := p.open(dir, fresh); err != nil {
			s.close()
			return nil, err
		}
	}
	return s, nil
}

func (p *part) open(dir string, fresh bool) (err error) {
	path := filepath.Join(dir, p.partial)
	flags := os.O_RDWR
	if fresh {
		flags |= os.O_CREATE | os.O_TRUNC
	} else if p.renamed(dir) {
		if err := os.Rename(filepath.Join(dir, p.name), path); err != nil {
			return err
		}
	}
	if p.file, err = store.OpenMovable(path, flags); err != nil {
		return err
	}
	_, err = p.file.WriteAt(p.header, 0)
	return err
}

// renamed reports whether a run was stopped just after it gave the file its final name.
func (p *part) renamed(dir string) bool {
	has := func(name string) bool { return exists(filepath.Join(dir, name)) }
	return p.name != "" && has(p.name) && !has(p.partial) && !has(ChainFile)
}

// write stores one kind of data from a chain's next rows, the first of which is its
// sample number at. It passes over a kind that is not saved.
func (s *spool) write(kind, chain, at int, rows []float64) error {
	i := slices.IndexFunc(s.parts, func(p *part) bool { return p.kind == kind })
	if i < 0 {
		return nil
	}
	measurements := s.record.Len()
	s.buffer = s.buffer[:0]
	for row := range slices.Chunk(rows, s.record.Width()) {
		if kind == rowData {
			s.buffer = append(s.buffer, store.Bytes(row[:measurements])...)
			continue
		}
		for _, v := range row[measurements:] {
			s.buffer = binary.LittleEndian.AppendUint32(s.buffer, math.Float32bits(float32(v)))
		}
	}
	s.checksums[chain][kind] = crc32.Update(s.checksums[chain][kind], castagnoli, s.buffer)
	first, _ := s.record.Span(chain)
	_, err := s.parts[i].file.WriteAt(s.buffer, s.parts[i].offset(first+at))
	return err
}

// read passes a chain's first count rows to visit in blocks, with the sample
// number of each block's first row.
func (s *spool) read(chain, count int, visit func(at int, block []float64) error) error {
	first, _ := s.record.Span(chain)
	rows := s.parts[rowData]
	step := max(blockBytes/int(rows.size), 1)
	for at := 0; at < count; at += step {
		size := min(step, count-at) * int(rows.size)
		s.buffer = slices.Grow(s.buffer[:0], size)[:size]
		if _, err := rows.file.ReadAt(s.buffer, rows.offset(first+at)); err != nil {
			return fmt.Errorf("%s cannot be read to its end: %w", rows.partial, err)
		}
		if err := visit(at, store.Elements[float64](s.buffer)); err != nil {
			return err
		}
	}
	return nil
}

// row reads one sample of a chain.
func (s *spool) row(chain, sample int) ([]float64, error) {
	first, _ := s.record.Span(chain)
	row := make([]float64, s.record.Len())
	return row, binary.Read(s.parts[rowData].section(first+sample, 1), binary.LittleEndian, row)
}

// replay checks what a state covers against its checksums, and returns its accumulator.
func (s *spool) replay(st *State) (*accumulator.Accumulator, error) {
	a := accumulator.New(s.record)
	for chain := range s.record.Chains {
		first, count := s.record.Span(chain)
		count = min(count, max(st.Steps-s.record.BurnIn, 0))
		sums := &s.checksums[chain]
		err := s.read(chain, count, func(_ int, block []float64) error {
			sums[rowData] = crc32.Update(sums[rowData], castagnoli, store.Bytes(block))
			for row := range slices.Chunk(block, s.record.Len()) {
				a.Add(chain, row)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		for _, p := range s.parts {
			if p.kind != rowData {
				hash := crc32.New(castagnoli)
				if _, err := io.Copy(hash, p.section(first, count)); err != nil {
					return nil, err
				}
				sums[p.kind] = hash.Sum32()
			}
			if sums[p.kind] != st.Checksums[chain][p.kind] {
				return nil, fmt.Errorf("%s does not match its checksum", p.partial)
			}
		}
	}
	return a, nil
}

func (s *spool) sync() error {
	for _, p := range s.parts {
		if err := p.file.Sync(); err != nil {
			return err
		}
	}
	return nil
}

// close ignores errors, because all that a state relies on has been written by sync.
func (s *spool) close() {
	for _, p := range s.parts {
		if p.file != nil {
			_ = p.file.Close()
		}
	}
}
