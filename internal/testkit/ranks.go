package testkit

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// Ranks calls rank once for each of size ranks, as goroutines, and returns their
// errors. G is comm.Group. The ranks are stricter than MPI's: those that make
// different calls, or leave one behind, get an error and not a hang.
func Ranks[G any](size int, rank func(G) error) []error {
	// links[to][from] has room for two: no rank gets more than one call ahead.
	links := make([][]chan message, size)
	for to := range links {
		for range size {
			links[to] = append(links[to], make(chan message, 2))
		}
	}
	errs := make([]error, size)
	var wg sync.WaitGroup
	for r := range size {
		wg.Go(func() {
			defer func() {
				for to := range links {
					close(links[to][r])
				}
			}()
			errs[r] = rank(any(&group{rank: r, links: links}).(G))
		})
	}
	wg.Wait()
	return errs
}

type message struct {
	call string
	data any
}

type group struct {
	rank  int
	links [][]chan message
	err   error
}

func (g *group) Rank() int { return g.rank }
func (g *group) Size() int { return len(g.links) }

// exchange returns every rank's x.
func exchange[T any](g *group, call string, x []T) (all [][]T, err error) {
	if g.err != nil {
		return nil, g.err
	}
	for to := range g.links {
		g.links[to][g.rank] <- message{call, slices.Clone(x)}
	}
	for from, link := range g.links[g.rank] {
		m, ok := <-link
		switch {
		case !ok:
			g.err = errors.Join(g.err, fmt.Errorf("rank %d left while rank %d was in %s", from, g.rank, call))
		case m.call != call:
			const mismatch = "rank %d called %s while rank %d called %s"
			g.err = errors.Join(g.err, fmt.Errorf(mismatch, from, m.call, g.rank, call))
		default:
			all = append(all, m.data.([]T))
		}
	}
	return all, g.err
}

func sum[T float32 | float64](g *group, x []T) error {
	all, err := exchange(g, fmt.Sprintf("Sum of %d %T", len(x), x), x)
	if err != nil {
		return err
	}
	clear(x)
	for _, part := range all {
		for i, v := range part {
			x[i] += v
		}
	}
	return nil
}

func (g *group) Sum32(x []float32) error { return sum(g, x) }
func (g *group) Sum64(x []float64) error { return sum(g, x) }

func (g *group) Gather64(dst, src []float64) error {
	if len(dst) != g.Size()*len(src) {
		return fmt.Errorf("Gather64 of %d × %d into %d", g.Size(), len(src), len(dst))
	}
	all, err := exchange(g, fmt.Sprintf("Gather64 of %d", len(src)), src)
	copy(dst, slices.Concat(all...))
	return err
}

func (g *group) Broadcast(data []byte) ([]byte, error) {
	all, err := exchange(g, "Broadcast", data)
	if err != nil {
		return nil, err
	}
	return all[0], nil
}
