package sampler

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// stateHeader is the first line of chain.state: its format and the CRC-32C of
// the JSON that follows.
const stateHeader = "trimap chain state %d %08x\n"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// state is a point from which a chain can go on.
type state struct {
	Record json.RawMessage `json:"record"`
	// Steps is what each chain has done, burn-in included.
	Steps int `json:"steps"`
	// Checksums cover the rows and the configurations that each chain has stored.
	Checksums [][2]uint32 `json:"checksums"`
	// Engine holds the method's own numbers, as little-endian float64.
	Engine []byte `json:"engine"`
}

func (s *state) encode() ([]byte, error) {
	body, err := json.Marshal(s)
	return append(fmt.Appendf(nil, stateHeader, format, crc32.Checksum(body, castagnoli)), body...), err
}

func parseState(data []byte) (*state, *record, error) {
	var version int
	var checksum uint32
	line, body, _ := bytes.Cut(data, []byte("\n"))
	if _, err := fmt.Sscanf(string(line)+"\n", stateHeader, &version, &checksum); err != nil {
		return nil, nil, errors.New("it does not begin as a chain's state does")
	}
	if version != format {
		return nil, nil, fmt.Errorf("it has format %d, and this trimap reads format %d", version, format)
	}
	if crc32.Checksum(body, castagnoli) != checksum {
		return nil, nil, errors.New("its checksum does not match, so it was cut short or altered")
	}
	s := new(state)
	if err := json.Unmarshal(body, s); err != nil {
		return nil, nil, err
	}
	r, err := parseRecord(s.Record)
	if err != nil {
		return nil, nil, err
	}
	if _, longest := r.span(0); s.Steps < 0 || s.Steps > r.BurnIn+longest || len(s.Checksums) != r.Chains || len(s.Engine)%8 != 0 {
		return nil, nil, errors.New("its parts do not fit together")
	}
	return s, r, nil
}

func appendFloats(dst []byte, values []float64) []byte {
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}

// readFloats fills dst from the start of src.
func readFloats(dst []float64, src []byte) []float64 {
	for i := range dst {
		dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(src[8*i:]))
	}
	return dst
}
