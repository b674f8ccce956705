package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/eiffel/eiffel/internal/atomicfile"
	"github.com/eiffel/eiffel/internal/bench/figure"
)

// A page shows the table of a name between these two comments.
const placeStart, placeEnd = "<!-- bench: %s -->", "<!-- bench: end -->"

// refreshPage puts each table in its place in a Markdown file, if it has one there.
func refreshPage(path string, tables []*figure.Table) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--page: %w", err)
	}
	page := string(data)
	for _, t := range tables {
		start := fmt.Sprintf(placeStart, t.Name)
		before, rest, found := strings.Cut(page, start)
		if !found {
			continue
		}
		old, after, closed := strings.Cut(rest, placeEnd)
		if !closed || strings.Contains(old, "<!--") {
			return fmt.Errorf("--page: %s is unchanged, since it needs %s after %s", path, placeEnd, start)
		}
		page = before + start + "\n" + t.Markdown() + placeEnd + after
	}
	if page == string(data) {
		return nil
	}
	return atomicfile.WriteBytes(path, 0o666, []byte(page))
}
