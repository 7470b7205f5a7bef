package comm

import (
	"errors"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/testkit"
)

func TestAgreeNamesTheFirstRankThatFailed(t *testing.T) {
	for rank, err := range testkit.Ranks(3, func(g Group) error {
		return Agree(g, []error{nil, fault.Input("λ is wrong"), errors.New("later")}[g.Rank()])
	}) {
		if !fault.IsInput(err) || err.Error() != "rank 1: λ is wrong" {
			t.Errorf("rank %d: %v", rank, err)
		}
	}
}
