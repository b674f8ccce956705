package releases

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// handOver joins a released command's tests. A script runs the test binary under the command's
// name, which then becomes today's program. So the scripts keep their own setup and commands.
const handOver = `package main

import (
	"os"
	"path/filepath"
	"syscall"
)

func init() {
	const command, program, witness = %q, %q, %q
	if filepath.Base(os.Args[0]) != command {
		return
	}
	if err := os.WriteFile(witness, nil, 0o600); err != nil {
		panic(err)
	}
	panic(syscall.Exec(program, os.Args, os.Environ()))
}
`

func testScripts(t *testing.T, released, today *tree) {
	builds := map[string]func() (string, error){"eiffel": today.eiffel, "bench": today.bench}
	for command, build := range builds {
		t.Run(command, func(t *testing.T) {
			program, err := build()
			check(t, err)
			dir := filepath.Join(released.source, "cmd", command)
			witness := filepath.Join(t.TempDir(), "witness")
			source := fmt.Appendf(nil, handOver, command, program, witness)
			check(t, os.WriteFile(filepath.Join(dir, "hand_over_test.go"), source, 0o600))

			_, err = run(dir, nil, "go", "test", "-count=1", "-vet=off", "-run=^TestScripts$")
			if err != nil {
				t.Fatalf("%v\n%s", err, pinHint)
			}
			if _, err := os.Stat(witness); err != nil {
				t.Error("no released script ran today's program")
			}
		})
	}
}

// testPython installs today's wheel in a folder of its own, ahead of any other on the path.
func testPython(t *testing.T, released, today *tree) {
	python, err := tool("EIFFEL_TEST_PYTHON")
	check(t, err)
	site := t.TempDir()
	_, err = run(today.source, nil, python, "-m", "pip", "install", "--quiet",
		"--no-deps", "--no-index", "--no-build-isolation", "--target", site, "./python")
	check(t, err)

	env := []string{
		"PYTHONPATH=" + site,
		"CI=true",           // a test that lacks PyTorch fails, and is not skipped
		"OMP_NUM_THREADS=1", // PyTorch's threads spin while they wait for a busy core
	}
	summary, err := run(filepath.Join(released.source, "python"), env, python, "-m", "pytest", "-q")
	if err != nil {
		t.Fatalf("%v\n%s", err, pinHint)
	}
	t.Log(summary)
}
