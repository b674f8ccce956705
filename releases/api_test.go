package releases

import (
	"path/filepath"
	"strings"
	"testing"
)

// testAPI covers every package outside internal, and notices one that is gone.
func testAPI(t *testing.T, released, today *tree) {
	before, err := released.api()
	check(t, err)
	after, err := today.api()
	check(t, err)

	// The exit status is 0 whatever it finds.
	changes, err := today.apidiff("-incompatible", before, after)
	check(t, err)
	if changes != "" {
		t.Errorf("incompatible changes:\n%s", changes)
	}
}

func (tr *tree) exportAPI() (string, error) {
	module, err := run(tr.source, nil, "go", "list", "-m")
	if err != nil {
		return "", err
	}
	path := filepath.Join(tr.scratch, "api")
	_, err = tr.apidiff("-w", path, strings.TrimSpace(module))
	return path, err
}

func (tr *tree) apidiff(args ...string) (string, error) {
	program, err := tool("EIFFEL_TEST_APIDIFF")
	if err != nil {
		return "", err
	}
	return run(tr.source, nil, program, append([]string{"-m"}, args...)...)
}
