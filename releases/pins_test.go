package releases

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

const pinHint = "If the line only pinned a figure or a wording, list it in releases/pinned.toml."

// A pin is an entry of pinned.toml.
type pin struct {
	Release, File   string
	Number          int
	Released, Today string
	Drop            bool
	Reason          string
}

// Only tests may change: the released programs are built from the same tree.
var pinnable = regexp.MustCompile(`^(cmd/\w+/testdata/scripts/[\w-]+\.txtar|python/tests/\w+\.py)$`)

func parsePins(data []byte, commits []string) ([]pin, error) {
	var file struct{ Line []pin }
	err := toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&file)
	var unknown *toml.StrictMissingError
	if errors.As(err, &unknown) {
		return nil, fmt.Errorf("pinned.toml has an unknown key:\n%s", unknown.String())
	}
	if err != nil {
		return nil, fmt.Errorf("pinned.toml: %w", err)
	}
	for _, p := range file.Line {
		switch {
		case !slices.Contains(commits, p.Release):
			return nil, p.errorf("releases.txt does not list %q", p.Release)
		case !pinnable.MatchString(p.File):
			return nil, p.errorf("it is neither a command script nor a Python test")
		case p.Drop == (p.Today != ""):
			return nil, p.errorf("give either today or drop = true")
		case strings.Contains(p.Today, "\n"):
			return nil, p.errorf("today must be one line")
		case strings.TrimSpace(p.Reason) == "":
			return nil, p.errorf("give a reason")
		}
	}
	return file.Line, nil
}

func (p pin) errorf(format string, args ...any) error {
	return fmt.Errorf("pinned.toml, for %s:%d: %w", p.File, p.Number, fmt.Errorf(format, args...))
}

func applyPins(pins []pin, commit, source string) error {
	for _, p := range pins {
		if p.Release != commit {
			continue
		}
		if err := p.apply(filepath.Join(source, p.File)); err != nil {
			return p.errorf("%w", err)
		}
	}
	return nil
}

// apply leaves a dropped line blank, so that the others keep their numbers.
func (p pin) apply(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	lines := strings.Split(string(data), "\n")
	if p.Number < 1 || p.Number > len(lines) {
		return errors.New("the released file has no line of that number")
	}
	line := lines[p.Number-1]
	text := strings.TrimLeft(line, " \t")
	if text != p.Released {
		return fmt.Errorf("the line reads\n\t%s\nand not\n\t%s", text, p.Released)
	}
	lines[p.Number-1] = strings.TrimSuffix(line, text) + p.Today
	return os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600)
}

func TestPins(t *testing.T) {
	const (
		file     = "python/tests/test_a.py"
		head     = "def test():\n    assert 8\n    "
		original = head + "assert 8\n"
		entry    = "[[line]]\nrelease = 'new'\nfile = '" + file + "'\nnumber = 3\n" +
			"released = 'assert 8'\ntoday = 'assert 7'\nreason = 'a figure'\n"
	)
	with := func(from, to string) string { return strings.Replace(entry, from, to, 1) }
	for name, c := range map[string]struct{ list, want, failure string }{
		"replaced":      {list: entry, want: head + "assert 7\n"},
		"dropped":       {list: with("today = 'assert 7'", "drop = true"), want: head + "\n"},
		"other release": {list: with("'new'", "'old'"), want: original},
		"no release":    {list: with("'new'", "'lost'"), failure: "does not list"},
		"other text":    {list: with("assert 8", "assert"), failure: "the line reads"},
		"past the end":  {list: with("= 3", "= 9"), failure: "no line of that number"},
		"twice":         {list: entry + entry, failure: "the line reads"},
		"no file":       {list: with("test_a", "test_b"), failure: "test_b.py:3"},
		"not a test":    {list: with(file, "engine/step.go"), failure: "neither"},
		"no change":     {list: with("today = 'assert 7'", ""), failure: "either today or drop"},
		"two changes":   {list: entry + "drop = true", failure: "either today or drop"},
		"two lines":     {list: with("'assert 7'", `"a\nb"`), failure: "one line"},
		"no reason":     {list: with("a figure", " "), failure: "give a reason"},
		"unknown key":   {list: with("reason", "why"), failure: "why"},
	} {
		t.Run(name, func(t *testing.T) {
			source := t.TempDir()
			path := filepath.Join(source, file)
			check(t, os.MkdirAll(filepath.Dir(path), 0o700))
			check(t, os.WriteFile(path, []byte(original), 0o600))

			pins, err := parsePins([]byte(c.list), []string{"old", "new"})
			if err == nil {
				err = applyPins(pins, "new", source)
			}
			if c.failure != "" {
				if err == nil || !strings.Contains(err.Error(), c.failure) {
					t.Errorf("want %q, got %v", c.failure, err)
				}
				return
			}
			check(t, err)
			if got := string(readFile(t, path)); got != c.want {
				t.Errorf("want %q, got %q", c.want, got)
			}
		})
	}
}
