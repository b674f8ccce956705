package main

import (
	"slices"
	"testing"
)

func TestKeepResultsDeletesOldSums(t *testing.T) {
	t.Parallel()
	d := newDeployment(t, 4, 10)
	d.server("--keep-results", "-1").failsWith("negative")
	server := d.server("--rounds", "2", "--keep-results", "1")
	for round := 1; round <= 2; round++ {
		for _, c := range d.clients(4, round, d.address) {
			c.succeeds()
		}
	}
	server.succeeds()
	read := []string{"result", "--roster", "roster.toml", "--data", "board", "-o", "read.npy"}
	d.start(append(read, "--round", "1")...).failsWith("its sum was deleted")
	d.start(read...).succeeds()
	if !slices.Equal(d.load("read.npy"), d.load("sum-2.npy")) {
		t.Error("the last sum has changed")
	}
}
