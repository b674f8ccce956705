package cli

import (
	"errors"
	"time"
)

// A Duration is a flag that explains a missing unit.
type Duration time.Duration

func (d *Duration) String() string { return time.Duration(*d).String() }

// Type names the flag's kind.
func (*Duration) Type() string { return "duration" }

// Set parses the flag.
func (d *Duration) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if err != nil {
		return errors.New("give a number and a unit, such as 21ms, 30s or 5m")
	}
	*d = Duration(parsed)
	return nil
}
