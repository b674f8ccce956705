package brea

import (
	"cmp"
	"slices"
)

// farthest caps a distance, so that the sum of 2^11 fits. A typical update's squared norm is 2^36.
const farthest = 1 << 52

// multiKrum picks, s times over, the remaining one of n with the least sum of its n' - m - 2
// smallest distances to the n' remaining. The lowest wins a tie. It calls distance with j < i.
func multiKrum(n, m, s int, distance func(i, j int) uint64) (picked []int) {
	type neighbour struct {
		index    int
		distance uint64
	}
	at := func(i, j int) uint64 { return min(distance(max(i, j), min(i, j)), farthest) }
	totals, neighbours, gone := make([]uint64, n), make([][]neighbour, n), make([]bool, n)
	for i := range n {
		neighbours[i] = make([]neighbour, 0, n-1)
		for j := range n {
			if j != i {
				d := at(i, j)
				neighbours[i], totals[i] = append(neighbours[i], neighbour{j, d}), totals[i]+d
			}
		}
		slices.SortFunc(neighbours[i], func(a, b neighbour) int { return cmp.Compare(b.distance, a.distance) })
	}
	// A score is the total less the m + 1 largest distances.
	score := func(i int) uint64 {
		sum, left := totals[i], m+1
		for _, other := range neighbours[i] {
			if !gone[other.index] {
				sum, left = sum-other.distance, left-1
				if left == 0 {
					break
				}
			}
		}
		return sum
	}
	for range s {
		best, least := -1, uint64(0)
		for i := range n {
			if !gone[i] {
				if x := score(i); best < 0 || x < least {
					best, least = i, x
				}
			}
		}
		gone[best], picked = true, append(picked, best)
		for i := range n {
			if !gone[i] {
				totals[i] -= at(i, best)
			}
		}
	}
	return picked
}
