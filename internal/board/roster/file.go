package roster

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/cohort"
	"github.com/eiffel/eiffel/internal/keyfile"
	"github.com/eiffel/eiffel/internal/text"
)

const rosterVersion = 1

type file struct {
	Version    int    `toml:"version"`
	Seed       string `toml:"seed"`
	CohortSize int    `toml:"cohort_size,omitempty"`
	thresholds
	Server  partyEntry   `toml:"server"`
	Clients []partyEntry `toml:"client"`
	Cohorts []thresholds `toml:"cohort,omitempty"`
}

type thresholds struct {
	Malicious   *int `toml:"malicious,omitempty"`
	Dropouts    *int `toml:"dropouts,omitempty"`
	MinAccepted *int `toml:"min_accepted,omitempty"`
}

type partyEntry struct {
	Name string `toml:"name"`
	Key  string `toml:"key"`
}

// Bytes returns the roster as TOML.
func (r *Roster) Bytes() []byte {
	f := file{Version: rosterVersion, Seed: r.Seed, CohortSize: r.CohortSize, Server: partyEntry{r.Server.Name, keyfile.Line(r.Server.Key)}}
	for _, p := range r.Clients {
		f.Clients = append(f.Clients, partyEntry{p.Name, keyfile.Line(p.Key)})
	}
	for _, c := range r.Cohorts {
		f.Cohorts = append(f.Cohorts, thresholds{Malicious: &c.Config.Malicious, Dropouts: &c.Config.Dropouts, MinAccepted: &c.Config.MinAccepted})
	}
	if r.CohortSize == 0 {
		f.thresholds, f.Cohorts = f.Cohorts[0], nil
	}
	data, _ := toml.Marshal(f) // fails only for types that TOML lacks
	return append([]byte("# An EIFFeL roster. Every party needs the same one; comments and layout may differ.\n"), data...)
}

// Parse reads TOML, in UTF-8 or UTF-16.
func Parse(data []byte) (*Roster, error) {
	f, err := decode(data)
	if err != nil {
		return nil, err
	}
	r := &Roster{Seed: f.Seed, CohortSize: f.CohortSize}
	for i, entry := range append([]partyEntry{f.Server}, f.Clients...) {
		who := "[server]"
		if i > 0 {
			who = fmt.Sprintf("[[client]] number %d", i-1)
		}
		if entry.Name == "" || entry.Key == "" {
			return nil, fmt.Errorf("%s needs a name and a key", who)
		}
		key, err := keyfile.ParseLine(entry.Key)
		if err != nil {
			return nil, fmt.Errorf("the key of %s, %s: %w", who, text.Printable(entry.Name), err)
		}
		r.Clients = append(r.Clients, Party{Name: entry.Name, Key: key})
	}
	r.Server, r.Clients = r.Clients[0], r.Clients[1:]
	configs, err := f.configs()
	if err == nil {
		err = r.complete(configs)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

func decode(data []byte) (f file, err error) {
	if data, err = text.Decode(data); err != nil {
		return f, err
	}
	err = toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&f)
	if f.Version > rosterVersion {
		return f, fmt.Errorf("it has version %d, and this build reads %d: upgrade eiffel", f.Version, rosterVersion)
	}
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return f, fmt.Errorf("line %d has the unknown key %q; a roster has version, seed, malicious, dropouts, min_accepted, cohort_size, [server], [[client]] and [[cohort]]",
			line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := malformed.Position()
		cause := strings.TrimPrefix(malformed.Error(), "toml: ")
		if strings.HasPrefix(cause, "cannot decode") { // the library goes on to name our Go types
			cause = "the value is of the wrong kind: counts are whole numbers without quotes, and names, keys and the seed have quotes"
		}
		return f, fmt.Errorf("line %d: %s", line, text.Printable(cause))
	}
	if err == nil && f.Version != rosterVersion {
		err = fmt.Errorf("it lacks version = %d: make a roster with eiffel roster", rosterVersion)
	}
	return f, err
}

func (f file) configs() (configs []engine.Config, err error) {
	sizes, err := cohort.Sizes(len(f.Clients), f.CohortSize)
	switch {
	case err != nil:
		return nil, err
	case f.CohortSize == 0 && f.Cohorts == nil:
		f.Cohorts = []thresholds{f.thresholds}
	case f.CohortSize == 0 || f.thresholds != (thresholds{}):
		return nil, errors.New("thresholds stand either at the top, or with cohort_size in a [[cohort]] for each cohort")
	case len(f.Cohorts) != len(sizes):
		return nil, fmt.Errorf("%d clients make %d cohorts, and it has %d [[cohort]] tables: make it again with eiffel roster", len(f.Clients), len(sizes), len(f.Cohorts))
	}
	for i, t := range f.Cohorts {
		c := engine.Config{Clients: sizes[i]}
		err = errors.New("it needs all of malicious, dropouts and min_accepted")
		if t.Malicious != nil && t.Dropouts != nil && t.MinAccepted != nil {
			c.Malicious, c.Dropouts, c.MinAccepted = *t.Malicious, *t.Dropouts, *t.MinAccepted
			err = c.Validate()
		}
		if err != nil && f.CohortSize > 0 {
			err = fmt.Errorf("[[cohort]] number %d: %w", i, err)
		}
		if err != nil {
			return nil, err
		}
		configs = append(configs, c)
	}
	return configs, nil
}
