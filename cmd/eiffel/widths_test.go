package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
)

// Version 0.1 announced a model of mixed widths as it did one that is all float64.
func TestARoundBegunWithOneWidthResumesWithMixedOnes(t *testing.T) {
	t.Parallel()
	d := newLongDeployment(t, 4, 3)
	mixed := tensorfile.Layout{Float64: true, Tensors: []tensorfile.Tensor{
		{Name: "scale", Shape: []int64{}},
		{Name: "weight", Shape: []int64{2}, Float32: true},
	}}
	d.check(tensorfile.Write(d.path("mixed.safetensors"), mixed, make([]float64, 3)))
	d.check(tensorfile.Write(d.path("wide.safetensors"), mixed.OneWidth(), make([]float64, 3)))
	client := func(i, round int, address string) *process {
		name := fmt.Sprintf("update-%d-%d.safetensors", i, round)
		d.check(tensorfile.Write(d.path(name), mixed, d.update(i, round)))
		return d.clientWith(i, address, name)
	}

	earlier := d.server("--like", "wide.safetensors", "-o", "sum.safetensors")
	earlier.logs("listening")
	var announced lockedBuffer
	p := d.proxy(func(x *exchange) {
		x.pass()
		if x.isPost && x.status != 0 {
			_, _ = fmt.Fprintln(&announced, x.step)
		}
	})
	clients := []*process{client(0, 1, p.address)}
	d.until("an announcement", func() bool { return strings.Contains(announced.String(), "announce") })
	earlier.kill()

	server := d.server("--like", "mixed.safetensors", "-o", "sum-{round}.safetensors", "--rounds", "2")
	for i := 1; i < d.n; i++ {
		clients = append(clients, client(i, 1, d.address))
	}
	for i, c := range clients {
		c.succeeds()
		client(i, 2, d.address)
	}
	reports := server.reports()
	for i, want := range []tensorfile.Layout{mixed.OneWidth(), mixed} {
		d.summed(reports[i])
		got := must(tensorfile.Open(d.path(reports[i].Output))).Layout()
		if string(got.Metadata()) != string(want.Metadata()) {
			t.Errorf("round %d wrote %s", i+1, got.Metadata())
		}
	}
}
