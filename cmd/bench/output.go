package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/internal/atomicfile"
	"github.com/eiffel/eiffel/internal/bench/figure"
)

// resultsVersion numbers the layout of the JSON file.
const resultsVersion = 1

// An output shows tables as they grow, and keeps what --out will get.
type output struct {
	name, folder, page string
	quiet              bool // standard output is for something else
	records            []any
	linkRecords        []any // kept apart, so that a protocol and an n name one record of a table
	tables             []*figure.Table
	plots              []figure.Plot
}

func (o *output) show(text string) {
	if !o.quiet {
		fmt.Print(text)
	}
}

func (o *output) begin(t *figure.Table) {
	if o.tables != nil {
		o.show("\n")
	}
	o.tables = append(o.tables, t)
	o.show(t.TextHead())
}

func (o *output) row(t *figure.Table, cells ...string) {
	t.Rows = append(t.Rows, cells)
	o.show(t.TextRow(cells))
}

func (o *output) end(t *figure.Table) {
	if t.Notes != nil {
		o.show("\n" + strings.Join(t.Notes, "\n") + "\n")
	}
}

// prepare fails now if the files could not be written later.
func (o *output) prepare() error {
	if o.page != "" {
		if err := refreshPage(o.page, nil); err != nil {
			return err
		}
	}
	if o.folder == "" {
		return nil
	}
	if err := os.MkdirAll(o.folder, 0o777); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return atomicfile.Check(filepath.Join(o.folder, o.name+".json"))
}

func (o *output) save() error {
	if o.folder == "" || o.records == nil {
		return nil
	}
	var failed error
	write := func(name string, fill func(io.Writer) error) {
		failed = errors.Join(failed, atomicfile.Write(filepath.Join(o.folder, name), 0o666, fill))
	}
	write(o.name+".csv", func(w io.Writer) error { return figure.CSV(w, o.records) })
	all := map[string]any{"version": resultsVersion, "command": o.name, "results": o.records}
	if o.linkRecords != nil {
		all["link"] = o.linkRecords
		write(o.name+"-link.csv", func(w io.Writer) error { return figure.CSV(w, o.linkRecords) })
	}
	write(o.name+".json", func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(all)
	})
	for _, t := range o.tables {
		for extension, text := range map[string]string{".md": t.Markdown(), ".tex": t.LaTeX()} {
			failed = errors.Join(failed, atomicfile.WriteBytes(filepath.Join(o.folder, t.Name+extension), 0o666, []byte(text)))
		}
	}
	for _, p := range o.plots {
		for _, format := range []string{"svg", "png"} {
			write(p.Name+"."+format, func(w io.Writer) error { return p.Write(w, format) })
		}
	}
	if failed == nil {
		cli.Note("the results are in %s", o.folder)
	}
	return failed
}
