package files

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/sampler/internal/record"
)

// stateHeader is the first line of chain.state: its format and the CRC-32C of
// the JSON that follows.
const stateHeader = "trimap chain state %d %08x\n"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// State is a point from which a chain can go on.
type State struct {
	Record json.RawMessage `json:"record"`
	// Steps is what each chain has done, burn-in included.
	Steps int `json:"steps"`
	// Checksums cover the rows, the configurations and the proposals that each chain has stored.
	Checksums [][dataKinds]uint32 `json:"checksums"`
	// Engine holds the method's own numbers, as little-endian float64.
	Engine []byte `json:"engine"`
	// Tag is part of the names of the spool's files, once the chain has been extended.
	Tag string `json:"tag,omitempty"`
	// FirstRow is the first kept row of a weighted chain, coded as Engine is. If its
	// proposal was rejected, chain.csv holds only a part of it.
	FirstRow []byte `json:"first_row,omitempty"`
	// Landmarks has an entry for each of the first chains, while they are drawn again.
	Landmarks []Landmark `json:"landmarks,omitempty"`
}

// Numbers decodes Engine, whose memory it may share.
func (s *State) Numbers() []float64 { return store.Elements[float64](s.Engine) }

func (s *State) encode(format int) ([]byte, error) {
	body, err := json.Marshal(s)
	return append(fmt.Appendf(nil, stateHeader, format, crc32.Checksum(body, castagnoli)), body...), err
}

func parseState(data []byte) (*State, *record.Record, error) {
	var version int
	var checksum uint32
	line, body, _ := bytes.Cut(data, []byte("\n"))
	if _, err := fmt.Sscanf(string(line)+"\n", stateHeader, &version, &checksum); err != nil {
		return nil, nil, errors.New("it does not begin as a chain's state does")
	}
	if err := record.CheckFormat(version); err != nil {
		return nil, nil, err
	}
	if crc32.Checksum(body, castagnoli) != checksum {
		return nil, nil, errors.New("its checksum does not match, so it was cut short or altered")
	}
	s := new(State)
	if err := json.Unmarshal(body, s); err != nil {
		return nil, nil, err
	}
	r, err := record.Parse(s.Record)
	if err != nil {
		return nil, nil, err
	}
	fits := len(s.Checksums) == r.Chains && len(s.Landmarks) <= r.Chains && len(s.Engine)%8 == 0
	if s.Steps < 0 || s.Steps > r.Steps() || !fits || !rundir.IsPartial("chain"+s.Tag+partialSuffix) {
		return nil, nil, errors.New("its parts do not fit together")
	}
	return s, r, nil
}
