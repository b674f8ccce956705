package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/cmd/internal/report"
	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/text"
)

// outputFlags say what becomes of a result.
type outputFlags struct {
	path       string
	mean, json bool
}

const meanUsage = "divide the sum by the number of accepted updates, or by their weight"

func defineOutputFlags(flags *pflag.FlagSet) *outputFlags {
	o := new(outputFlags)
	flags.BoolVar(&o.mean, "mean", false, meanUsage)
	flags.StringVarP(&o.path, "output", "o", "", "write the sum to `OUT`: .npy, .npz or .safetensors")
	flags.BoolVar(&o.json, "json", false, "report as JSON")
	return o
}

// check fails before the round if the result could not be written, or would replace an input.
func (o *outputFlags) check(layout tensorfile.Layout, inputs ...string) error {
	if o.path == "" {
		return nil
	}
	if slices.ContainsFunc(inputs, func(input string) bool { return tensorfile.Includes(input, o.path) }) {
		return cli.Usagef("%s is an input, and -o would overwrite it", text.Printable(o.path))
	}
	return tensorfile.CheckOutput(o.path, layout)
}

// An origin is the round that a sum is of. It is zero for one in this process.
type origin struct {
	roster string
	round  uint32
}

// write stores a sum of some weight, and returns where.
func (o *outputFlags) write(from origin, layout tensorfile.Layout, sum []float64, weight float64) (path string, err error) {
	path = o.path
	if from.round > 0 {
		path = strings.ReplaceAll(path, "{round}", fmt.Sprint(from.round))
		if err := claim(path, from.roster); err != nil {
			return "", err
		}
	}
	if o.mean {
		for i := range sum {
			sum[i] /= weight
		}
	}
	if err := tensorfile.Write(path, layout, sum); err != nil {
		return "", err
	}
	return path, nil
}

// deliver writes the sum, unless the round failed, and prints the report.
func (o *outputFlags) deliver(r report.Round, result *engine.Result, layout tensorfile.Layout, failure error) error {
	r.Mean = o.mean
	if failure == nil && o.path != "" {
		r.Output, failure = o.write(origin{roster: r.Roster, round: r.Round}, layout, result.Sum, r.Weight)
		r.Unwritten = failure != nil
	}
	if failure != nil {
		r.Error = failure.Error()
	}
	noteScaling(r.ScaledTo)
	if len(r.Clipped) > 0 {
		cli.Note("clipped %s to the norm bound: clients %v", text.Count(len(r.Clipped), "update"), r.Clipped)
	}
	if r.Projected > 0 {
		cli.Note("the check and the sum are of a random projection to %d dimensions, so the result is a noisy, unbiased estimate", r.Projected)
	}
	if r.Warning != "" {
		cli.Warn("%s", r.Warning)
	}
	return errors.Join(failure, r.Write(os.Stdout, o.json))
}

func noteScaling(length float64) {
	if length > 0 {
		cli.Note("each update was scaled to the reference's length, %.4g, and the sum is of scaled updates", length)
	}
}
