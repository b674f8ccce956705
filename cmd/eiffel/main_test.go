package main

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"eiffel": main, "nats-server": natsServer})
}

func TestScripts(t *testing.T) {
	data, err := filepath.Abs("../../testdata")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/scripts",
		Setup: func(env *testscript.Env) error {
			env.Setenv("DATA", data)
			env.Setenv("EIFFEL_KERNEL", os.Getenv("EIFFEL_KERNEL"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"vector": writeVector, "holds": checkVector, "status": checkStatus},
	})
}

func parseVector(ts *testscript.TestScript, args []string) (v []float64) {
	for _, arg := range args {
		x, err := strconv.ParseFloat(arg, 64)
		ts.Check(err)
		v = append(v, x)
	}
	return v
}

// vector FILE X...
func writeVector(ts *testscript.TestScript, _ bool, args []string) {
	v := parseVector(ts, args[1:])
	ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(args[0])), 0o777))
	ts.Check(tensorfile.Write(ts.MkAbs(args[0]), tensorfile.Layout{Tensors: []tensorfile.Tensor{{Shape: []int64{int64(len(v))}}}}, v))
}

// holds FILE X... compares the file's first numbers.
func checkVector(ts *testscript.TestScript, _ bool, args []string) {
	file, err := tensorfile.Open(ts.MkAbs(args[0]))
	ts.Check(err)
	got, err := file.Load()
	ts.Check(err)
	for i, want := range parseVector(ts, args[1:]) {
		if math.Abs(got[i]-want) > 1e-3 {
			ts.Fatalf("number %d is %v, not %v", i, got[i], want)
		}
	}
}

// status N COMMAND... runs a command that must fail with that exit status.
func checkStatus(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec(args[1], args[2:]...); err == nil || !strings.HasSuffix(err.Error(), "exit status "+args[0]) {
		ts.Fatalf("want exit status %s, got %v", args[0], err)
	}
}
