package history

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The hash is SHA-256 of 0.0 and 1.0, as little-endian float64s.
const sample = "eiffel-history 1\nroster-a 7 fc62429c3e69001d65972cdeb94fb9aa18a7d9c16bc449e1e474e7e41bb95a7d\nroster-b 2 -\n"

func openWith(t *testing.T, dir, contents string) (*History, error) {
	if err := os.WriteFile(filepath.Join(dir, "history"), []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
	return Open(dir)
}

func TestVersionOneOpensEvenAfterATornWrite(t *testing.T) {
	dir := t.TempDir()
	h, err := openWith(t, dir, sample+"roster-a 8 "+strings.Repeat("f", 60))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Open(dir); err == nil {
		t.Error("two clients opened one state")
	}
	if h.LastRound("roster-a") != 7 || h.record("roster-b", 3, Hash(nil)) != nil || h.Close() != nil {
		t.Fatal("cannot go on")
	}
	if h, err = Open(dir); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = h.Close() }()
	if h.LastRound("roster-b") != 3 || h.RoundOf(Hash([]float64{math.Copysign(0, -1), 1})) != 7 || h.RoundOf(Hash(nil)) != 0 || h.RoundOf(Hash([]float64{0, 2})) != 0 {
		t.Errorf("%v %v", h.rounds, h.updates)
	}
}

func TestDamageIsNeverPassedOver(t *testing.T) {
	for _, contents := range []string{"", "eiffel-history 2\n", sample + "roster-a x -\n"} {
		if _, err := openWith(t, t.TempDir(), contents); err == nil {
			t.Errorf("opened %q", contents)
		}
	}
}
