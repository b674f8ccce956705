//go:build (amd64 || arm64) && !purego

package gaussian

// tree is the table as a binary search tree. A search starts at node 1, and goes from node h to
// 2h + 1 if r < tree[h] and to 2h if not. After six steps, h is 64 plus the magnitude.
var tree = func() (nodes [64]uint64) {
	for level := range 6 {
		for i := range 1 << level {
			if k := (2*i+1)<<(5-level) - 1; k < largest {
				nodes[1<<level+i] = tails[k]
			}
		}
	}
	return nodes
}()
