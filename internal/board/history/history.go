// Package history is a client's durable memory of the rounds and updates that it must refuse.
//
// The file is a line that names the format, and then a line for each round that the client
// entered: the name of the roster's board, the round, and the update's hash or a dash.
package history

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/eiffel/eiffel/internal/atomicfile"
)

const (
	firstLine = "eiffel-history 1\n"
	noUpdate  = "-"
)

// A History is an open file, which no other process can open meanwhile.
type History struct {
	file    *os.File
	size    int64 // of its whole lines
	lock    *flock.Flock
	rounds  map[string]uint32 // the last, by roster
	updates map[string]uint32 // the round of each
}

// Open reads the history in a folder, or starts one.
func Open(dir string) (*History, error) {
	h := &History{lock: flock.New(filepath.Join(dir, "lock")), rounds: map[string]uint32{}, updates: map[string]uint32{}}
	if err := h.open(dir); err != nil {
		return nil, fmt.Errorf("the client's state in %s: %w", dir, errors.Join(err, h.lock.Unlock()))
	}
	return h, nil
}

func (h *History) open(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if locked, err := h.lock.TryLock(); err != nil {
		return err
	} else if !locked {
		return errors.New("another client is using it")
	}
	path := filepath.Join(dir, "history")
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		data = []byte(firstLine)
		err = atomicfile.WriteBytes(path, 0o600, data)
	}
	if err != nil {
		return err
	}
	data = data[:bytes.LastIndexByte(data, '\n')+1] // a line that a crash cut off was never acted on
	lines, ok := strings.CutPrefix(string(data), firstLine)
	if !ok {
		return fmt.Errorf("its history does not start with %q: it is damaged, or from a later release", firstLine)
	}
	for line := range strings.Lines(lines) {
		var roster, update string
		var round uint32
		if _, err := fmt.Sscanln(line, &roster, &round, &update); err != nil {
			return fmt.Errorf("its history has the damaged line %q", line)
		}
		h.note(roster, round, update)
	}
	h.size = int64(len(data))
	h.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	return err
}

func (h *History) note(roster string, round uint32, update string) {
	h.rounds[roster] = max(h.rounds[roster], round)
	if update != noUpdate {
		h.updates[update] = round
	}
}

// Close releases the file.
func (h *History) Close() error { return errors.Join(h.file.Close(), h.lock.Unlock()) }

// Hash names an update, which may be nil.
func Hash(update []float64) string {
	if update == nil {
		return noUpdate
	}
	hash, buffer := sha256.New(), []byte(nil)
	for part := range slices.Chunk(update, 1024) {
		buffer = buffer[:0]
		for _, x := range part {
			buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(x+0)) // which makes -0 into 0
		}
		hash.Write(buffer)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// LastRound returns the last round entered under a roster, or 0.
func (h *History) LastRound(roster string) uint32 { return h.rounds[roster] }

// RoundOf returns the round that an update met, under any roster, or 0.
func (h *History) RoundOf(update string) uint32 { return h.updates[update] }

// ErrResend refuses an update that has met a predicate before.
var ErrResend = errors.New("an update meets one predicate in one round, since two answers or two sums could give it away")

// CheckUnsent fails with [ErrResend].
func (h *History) CheckUnsent(update string) error {
	if round := h.RoundOf(update); round != 0 {
		return fmt.Errorf("this update was sent in round %d: %w", round, ErrResend)
	}
	return nil
}

// Enter records a round and its update, unless the client has been in that round or a later one, or
// the update has been sent and resend is not set. The lock makes that one step.
func (h *History) Enter(roster string, round uint32, update string, resend bool) error {
	if last := h.LastRound(roster); round <= last {
		return fmt.Errorf("it is round %d, and this client has been in round %d", round, last)
	}
	if err := h.CheckUnsent(update); err != nil && !resend {
		return err
	}
	return h.record(roster, round, update)
}

// record returns once the entry is on the disk.
func (h *History) record(roster string, round uint32, update string) error {
	h.note(roster, round, update)
	line := fmt.Appendln(nil, roster, round, update)
	_, err := h.file.WriteAt(line, h.size)
	if err = errors.Join(err, h.file.Sync()); err != nil {
		return fmt.Errorf("cannot record the round, so the client stays out of it: %w", err)
	}
	h.size += int64(len(line))
	return nil
}
