package accumulator

import (
	"math"

	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// countedSectors gives the probabilities of the sectors, up to the last that was met. The outer ones
// rest on a few events. A count that came out low by chance also has too small an error, √count. So each error
// reaches to the upper end of the count's Poisson interval.
func countedSectors(sectors []series.Outcome) (counted []stats.Estimate) {
	// A sector that no sample has reached is not known to be empty.
	for len(sectors) > 1 && sectors[len(sectors)-1].Mean == 0 {
		sectors = sectors[:len(sectors)-1]
	}
	for q, sector := range sectors {
		e := sector.Estimate
		switch {
		case e.Mean == 0:
			e.Statistical = stats.Number(poissonReach(0) * nearestEvent(sectors, q))
			e.Error = max(e.Error, e.Statistical)
		case sector.Support > 0:
			stretch := stats.Number(poissonReach(sector.Support) / math.Sqrt(sector.Support))
			e.Error *= stretch
			e.Statistical *= stretch
		}
		counted = append(counted, e)
	}
	return counted
}

// poissonReach is how far the mean of a Poisson distribution may lie above a count, at the confidence
// of one standard error. It is Gehrels's approximation, and tends to √count.
func poissonReach(count float64) float64 { return 1 + math.Sqrt(count+0.75) }

// nearestEvent is what one event would have added to an empty sector, going by the nearest sector on
// each side that has some. It is NaN if there is none.
func nearestEvent(sectors []series.Outcome, empty int) float64 {
	size := math.NaN()
	for _, step := range []int{-1, 1} {
		q := empty
		for q >= 0 && q < len(sectors) && sectors[q].Mean == 0 {
			q += step
		}
		if q < 0 || q == len(sectors) {
			continue
		}
		event := float64(sectors[q].Statistical) / math.Sqrt(sectors[q].Support)
		if event > size || math.IsNaN(size) {
			size = event
		}
	}
	return size
}
