package store

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var discard = slog.New(slog.DiscardHandler)

func streamOf(dir, kind string) streamFolder {
	return streamFolder(filepath.Join(streamsIn(dir), "eiffel-test-"+kind))
}

// threeResults returns a board as a crash leaves it, and where each record ends in its block.
func threeResults(t *testing.T) (dir string, ends []int) {
	dir = t.TempDir()
	s := open(t, dir)
	for i := range 3 {
		must(s.Decide(t.Context(), fmt.Sprint("result.", i), fmt.Append(nil, "sum ", i)))
		ends = append(ends, int(must(os.Stat(streamOf(dir, "journals").block(1))).Size()))
	}
	s.Close()
	check(t, os.Remove(filepath.Join(string(streamOf(dir, "journals")), "msgs", "index.db")))
	return dir, ends
}

func TestAnyFlippedBitIsFoundAndCostsOneRecord(t *testing.T) {
	dir, ends := threeResults(t)
	path := streamOf(dir, "journals").block(1)
	intact, file := must(os.ReadFile(path)), must(os.OpenFile(path, os.O_WRONLY, 0))
	defer func() { _ = file.Close() }()
	hit := 0
	for offset, b := range intact {
		if offset == ends[hit] {
			hit++
		}
		for bit := range 8 {
			must(file.WriteAt([]byte{b ^ 1<<bit}, int64(offset)))
			view := must(openArchive(dir, "eiffel-test"))
			for i := range 3 {
				entry, err := view.First(t.Context(), fmt.Sprint("result.", i))
				if i == hit && !errors.Is(err, ErrDamaged) || i != hit && string(entry) != fmt.Sprint("sum ", i) {
					t.Fatalf("byte %d, bit %d, entry %d: %q, %v", offset, bit, i, entry, err)
				}
			}
			if word, _, err := view.Latest(t.Context(), "result"); hit == 2 != errors.Is(err, ErrDamaged) || hit < 2 && word != "2" {
				t.Fatalf("byte %d, bit %d: %q, %v", offset, bit, word, err)
			}
			if err := inspect(dir, discard); !errors.Is(err, ErrDamaged) {
				t.Fatalf("byte %d, bit %d: %v", offset, bit, err)
			}
		}
		must(file.WriteAt([]byte{b}, int64(offset)))
	}
}

func TestAWriteThatACrashCutOffIsNotDamage(t *testing.T) {
	dir, ends := threeResults(t)
	path := streamOf(dir, "journals").block(1)
	intact := must(os.ReadFile(path))
	for cut := ends[1]; cut < ends[2]; cut++ {
		torn := [][]byte{intact[:cut]}
		if cut <= ends[2]-checksumSize {
			torn = append(torn, append(intact[:cut:cut], make([]byte, ends[2]-cut)...))
		}
		for _, data := range torn {
			check(t, os.WriteFile(path, data, 0o600))
			word, _, err := must(openArchive(dir, "eiffel-test")).Latest(t.Context(), "result")
			err = errors.Join(err, inspect(dir, discard))
			if err != nil || word != "1" {
				t.Fatal(cut, word, err)
			}
		}
	}
	s := open(t, dir)
	must(s.Decide(t.Context(), "result.2", []byte("again")))
	s.Close()
	if entry, err := must(openArchive(dir, "eiffel-test")).First(t.Context(), "result.2"); string(entry) != "again" {
		t.Error(entry, err)
	}
	check(t, inspect(dir, discard))

	check(t, os.Truncate(path, int64(ends[1]))) // but now the index says that there was more
	if err := inspect(dir, discard); !errors.Is(err, ErrDamaged) {
		t.Error(err)
	}
}

func TestAnEntryWithADamagedChunkIsNotReadShort(t *testing.T) {
	ctx, dir, long := t.Context(), t.TempDir(), noise(10*chunkSize)
	s := open(t, dir)
	must(s.Decide(ctx, "result.1", long))
	must(s.Decide(ctx, "result.2", long))
	s.Close()
	flip(t, streamOf(dir, "journals").block(1), 3*chunkSize/2)
	for range 2 {
		view := must(OpenView(ctx, Options{Name: "test", Dir: dir}))
		if _, err := view.First(ctx, "result.1"); !errors.Is(err, ErrDamaged) {
			t.Error(err)
		}
		if entry, err := view.First(ctx, "result.2"); !bytes.Equal(entry, long) {
			t.Error(len(entry), err)
		}
		_ = os.Remove(streamOf(dir, "journals").block(1))
	}
}

func TestDamagedPostsAreSetAsideAndTheBoardOpens(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	s := open(t, dir)
	blob := must(s.Put(ctx, 1, [][]byte{noise(1000)}))
	s.Close()
	flip(t, streamOf(dir, "blobs").block(1), 500)
	damaged := must(os.ReadFile(streamOf(dir, "blobs").block(1)))
	s = open(t, dir)
	defer s.Close()
	if _, err := s.Get(ctx, blob); !errors.Is(err, ErrDropped) {
		t.Error(err)
	}
	check(t, s.Drop(ctx, 1))
	if !bytes.Equal(must(os.ReadFile(filepath.Join(dir, "damaged-eiffel-test-blobs-1.blk"))), damaged) {
		t.Error("the copy differs")
	}
}

func TestADamagedConfigurationLosesNothing(t *testing.T) {
	dir, _ := threeResults(t)
	flip(t, filepath.Join(string(streamOf(dir, "journals")), "meta.inf"), 30)
	var log strings.Builder
	o := Options{Name: "test", Dir: dir, Log: slog.New(slog.NewTextHandler(&log, nil))}
	for _, board := range []View{must(OpenView(t.Context(), o)), must(Open(t.Context(), o))} {
		if entry, err := board.First(t.Context(), "result.2"); string(entry) != "sum 2" {
			t.Error(entry, err)
		}
		board.Close()
	}
	if !strings.Contains(log.String(), "meta.inf or meta.sum is damaged") {
		t.Error(log.String())
	}
}
