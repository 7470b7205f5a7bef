//go:build trimapcuda

package cuda

// balance cuts a row of items into at most parts runs of about equal cost, and returns where
// each ends. Costs are positive.
func balance(costs []int, parts int) (ends []int) {
	left := 0
	for _, cost := range costs {
		left += cost
	}
	sum := 0
	for i, cost := range costs {
		// A run ends where the next item would take it further from its share than it is.
		sum += cost
		open := parts - len(ends)
		if i+1 == len(costs) || open > 1 && (2*sum+costs[i+1])*open > 2*left {
			ends = append(ends, i+1)
			left -= sum
			sum = 0
		}
	}
	return ends
}
